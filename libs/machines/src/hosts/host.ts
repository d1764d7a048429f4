import type { Readable } from "node:stream";

/** The variable that holds a session's token in the environment of its process. */
export const TOKEN_VARIABLE = "KILN_SESSION";

export interface ExitStatus {
  /** False if only the connection to the process was lost, so that it may still be running. */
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
  ended: Promise<ExitStatus>;
}

/** The start of a session, which can take several tries. */
export interface SessionStart {
  readonly token: string;
  /** Reports that this try may have started a process that Kiln cannot see. The next try gets a new token. */
  abandon: () => void;
}

/** A machine as a place to run programs. */
export interface Host {
  name: string;
  /** The `nix-store` that `serve` runs, and the store that it is told to use, if any. */
  nix(): Promise<{ program: string; store: string | null }>;
  /** Starts `nix-store --serve --write` with the token in its environment. */
  serve(start: SessionStart): Promise<Command>;
  /** Starts it with the exact command line that Nix would send. Absent for a host that cannot have a forced command. */
  servePlainly?(): Promise<Command>;
  /** Starts `/bin/sh` on a script of one line. */
  shell(script: string, args: string[]): Promise<Command>;
  close(): void;
}

export function exitOf(code: number | null, signal: string | null): ExitStatus {
  return { exited: true, code, why: code === null ? `was killed by ${signal ?? "a signal"}` : `exited with ${code}` };
}
