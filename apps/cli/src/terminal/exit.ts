import { StartError } from "@kiln/settings";
import { printStderr, stderrColours } from "./output";
import { sanitize, withoutErrorLabel } from "./text";

export const EXIT = { success: 0, failed: 1, usage: 2 } as const;

/** Ends the command with this message and status. */
export class CommandError extends Error {
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;

  constructor(
    message: string,
    readonly exitStatus: number = EXIT.usage,
  ) {
    super(message);
  }
}

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** Prints an error, with its stack only under KILN_DEBUG, and gives the status to exit with. */
export function reportError(error: unknown): number {
  printStderr(`${stderrColours.red("error:")} ${withoutErrorLabel(sanitize(messageOf(error)))}`);
  if (process.env.KILN_DEBUG && error instanceof Error) printStderr(sanitize(error.stack ?? ""));
  if (error instanceof CommandError) return error.exitStatus;
  // A system call fails over something that the user named, such as a folder that they may not write to.
  return error instanceof StartError || (error instanceof Error && "syscall" in error) ? EXIT.usage : EXIT.failed;
}

/** Turns the signals that would end this process into an error, so that it can first remove what it has begun. */
export function abortOnSignals(what: string): AbortSignal {
  const interrupted = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => interrupted.abort(new CommandError(`The ${what} was interrupted.`, EXIT.failed)));
  }
  return interrupted.signal;
}
