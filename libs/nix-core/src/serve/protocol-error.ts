/** The session with `nix-store --serve` has broken off, or its answer makes no sense. It cannot be used again. */
export class ProtocolError extends Error {
  override readonly name = "ProtocolError";
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;
}
