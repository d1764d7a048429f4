import type { ServeClient, StorePath } from "@kiln/nix-core";

/** The `nix-store` behind a session, described so that any worker can kill it. */
export interface RemoteProcess {
  /** A UUID in the process's environment, which tells it from a later process with the same id. */
  token: string;
  /** Null behind a forced command, and if the connection was lost before the process had told it. */
  pid: number | null;
}

/** One holder's use of a serve session. After `release`, its methods no longer touch the session. */
export interface Session {
  readonly client: ServeClient;
  readonly process: RemoteProcess;
  /** Paths that the machine has, and that this session keeps from its garbage collector. Its holders add to them. */
  readonly held: Set<StorePath>;
  /** Why it ended, with the end of its standard error, without colours. */
  readonly closed: Promise<string>;
  /** Hears the standard error, which carries the log of a build. */
  onLog(listener: ((chunk: Buffer) => void) | null): void;
  pauseLog(): void;
  resumeLog(): void;
  /**
   * After a build: resolves once all of its log has been delivered, paused or not, or the session has ended. That takes
   * a round trip, which `firstTrip` can put to use.
   */
  drainLog(firstTrip?: () => Promise<void>): Promise<void>;
  /** Returns it to the pool, with no call pending. */
  release(bytesMoved: number): void;
  /** Fails pending calls at once and ends a running build. Resolves with whether the process was seen to exit. */
  abort(): Promise<boolean>;
}
