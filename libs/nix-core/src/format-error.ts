/** Input that is not what its format allows. The message is fit to show to a person. */
export class FormatError extends Error {
  override readonly name = "FormatError";
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;
}

const MAX_QUOTED = 120;

/** Quotes untrusted text for a message: escaped, and cut so that a huge input does not make a huge error. */
export function quote(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text);
}
