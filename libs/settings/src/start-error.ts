/** A reason why a process cannot start, worded for the operator and shown without a stack trace. */
export class StartError extends Error {
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;
}
