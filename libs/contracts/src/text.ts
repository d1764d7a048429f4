// JavaScript counts an emoji as two characters. Either half alone is refused by PostgreSQL's JSON, by
// `encodeURIComponent`, and by many receivers of JSON.

/** At most `length` characters from the start, without half an emoji. */
export const startOf = (text: string, length: number) => text.slice(0, length).replace(/[\ud800-\udbff]$/, "");

/** At most `length` characters from the end, without half an emoji. */
export const endOf = (text: string, length: number) =>
  text.slice(Math.max(0, text.length - length)).replace(/^[\udc00-\udfff]/, "");

/** Why PostgreSQL cannot store the text, or null if it can. */
export function unstorable(text: string): string | null {
  if (text.includes("\0")) return "must not hold a NUL character";
  return /\p{Surrogate}/u.test(text) ? "must not hold half of a character (a lone surrogate)" : null;
}
