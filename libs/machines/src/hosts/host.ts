import type { Readable } from "node:stream";

/** The variable that holds a session's token in the environment of its process. */
export const TOKEN_VARIABLE = "KILN_SESSION";

export interface Ending {
  /** False if only the way to the process was lost, so that it may still be running. */
  exited: boolean;
  code: number | null;
  why: string;
}

/** A running program, over SSH or as a child process. Its user reads both outputs to their ends. */
export interface Command {
  /** Known from the start only for a child process. */
  pid: number | null;
  stdout: Readable;
  stderr: Readable;
  write(chunk: Buffer, done: () => void): void;
  closeInput(): void;
  /** Closes the outputs too, which ends a program that is still writing. */
  hangUp(): void;
  ended: Promise<Ending>;
}

/** The start of a session, which can take several tries. */
export interface SessionStart {
  readonly token: string;
  /** Says that this try may have started a process out of sight. The next has another token. */
  lose: () => void;
}

/** A machine as a place to run programs. */
export interface Host {
  name: string;
  /** The `nix-store` that `serve` runs, and the store that it is told to use, if any. */
  nix(): Promise<{ program: string; store: string | null }>;
  /** Starts `nix-store --serve --write` with the token in its environment. */
  serve(start: SessionStart): Promise<Command>;
  /** Starts it by the very words that Nix would send. Absent where no forced command can be in the way. */
  servePlainly?(): Promise<Command>;
  /** Starts `/bin/sh` on a script of one line. */
  shell(script: string, args: string[]): Promise<Command>;
  close(): void;
}

export function exitOf(code: number | null, signal: string | null): Ending {
  return { exited: true, code, why: code === null ? `was killed by ${signal ?? "a signal"}` : `exited with ${code}` };
}
