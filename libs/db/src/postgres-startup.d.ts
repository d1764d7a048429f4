/** The part of the client library that opens a connection. The library has no types for it. */
declare module "*/postgres/src/startup.js" {
  /** A connection that has logged in, and that no pool has used yet. */
  export interface Opened {
    socket: {
      ondata: (data: Buffer) => void;
      onclose: (error?: Error | null) => void;
      write(data: Buffer): boolean;
      end(data: Buffer): void;
      destroy(): void;
    };
    backend: { pid: number; secret: number };
    host: string;
    port: number;
    /** Sends a cancel request. True once the server has dealt with it. */
    cancel: () => Promise<boolean>;
  }

  export interface OpenOptions {
    max: number;
    path: string | false;
  }

  export function open(options: OpenOptions, ...rest: unknown[]): Promise<Opened>;
}
