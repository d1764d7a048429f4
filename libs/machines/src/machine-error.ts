export type MachineStage = "name" | "connection" | "host-key" | "login" | "nix" | "trust" | "sandbox" | "session";

/** A fault of a machine or of the way to it, never of a build. */
export class MachineError extends Error {
  override name = "MachineError";
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;

  constructor(
    readonly stage: MachineStage,
    message: string,
    /** What a person can do about it. */
    readonly remedy: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function codeOf(error: unknown): unknown {
  return error instanceof Error && "code" in error ? error.code : undefined;
}

/** Why a file could not be read, as the end of a sentence about it. */
export function whyUnreadable(error: unknown): string {
  switch (codeOf(error)) {
    case "ENOENT":
    case "ENOTDIR":
      return "does not exist";
    case "EACCES":
      return "may not be read by this user";
    case "EISDIR":
      return "is a folder";
    default:
      return `cannot be read: ${messageOf(error)}`;
  }
}
