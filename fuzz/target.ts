/** A parser, and what the fuzzer knows of its format. */
export interface Target {
  name: string;
  /** Inputs that it accepts. */
  samples: Buffer[];
  /** Pieces that mean something in the format. */
  tokens: Buffer[];
  /** This is 8 if the format pads every field to eight bytes, and otherwise 1. */
  alignment: number;
  /** Large inputs of about `size` bytes that mutating a sample would not produce. */
  giants: Array<(size: number) => Buffer>;
  /** Resolves with whether the input was accepted. A stream takes it in pieces of `pieceSize`. */
  parse(input: Buffer, pieceSize: number): boolean | Promise<boolean>;
  /** The only error that it may throw. */
  refusal: (new (message: string) => Error) | null;
}

export const latin1 = (text: string) => Buffer.from(text, "latin1");

/** As many numbered items as fill `size` bytes, in ascending order. */
export function numbered<T>(size: number, bytesEach: number, item: (name: string) => T): T[] {
  return Array.from({ length: Math.ceil(size / bytesEach) }, (_, at) => item(String(at).padStart(7, "0")));
}

export const storePath = (name: string) => `/nix/store/${"0".repeat(32)}-${name}`;
