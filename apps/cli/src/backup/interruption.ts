import { CommandError, EXIT } from "../terminal/exit";

/** Turns the signals that would end this process into an error, so that it can first remove what it has begun. */
export function interruption(what: string): AbortSignal {
  const interrupted = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => interrupted.abort(new CommandError(`The ${what} was interrupted.`, EXIT.failed)));
  }
  return interrupted.signal;
}
