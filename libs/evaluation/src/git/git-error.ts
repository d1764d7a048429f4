/** Its message is complete and plain: what failed, for which repository, and the remedy. It holds no secret. */
export class GitError extends Error {
  override name = "GitError";
  readonly expected = true;
}

/** A value that came from outside, made fit for a message. */
export function quote(value: string): string {
  const hidden = value
    .replace(/(https?:\/\/)\S*@/gi, "$1")
    .replace(/(\/\/[^/:\s]*):\S*@/g, "$1@")
    .replace(/(:\/\/[^?\s]*)\?\S*/g, "$1");
  return `"${printable(hidden, 300)}"`;
}

/** One bounded line that PostgreSQL can store and a terminal can show. */
export function printable(text: string, length: number): string {
  const characters = Array.from(text.slice(0, 2 * length + 2).replace(/\p{Cc}/gu, " "));
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : characters.join("");
}
