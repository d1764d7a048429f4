import { stripVTControlCharacters } from "node:util";

/** Controls other than tab and line feed, and the marks that reorder text. */
const DANGEROUS = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Removes terminal control sequences from untrusted text, such as that of a repository or a build. */
export function sanitize(text: string): string {
  return stripVTControlCharacters(text).replaceAll("\r\n", "\n").replace(DANGEROUS, "\ufffd");
}

/** Also removes line breaks, so that an untrusted name cannot imitate a line of Kiln's own output. */
export const sanitizeLine = (text: string) => sanitize(text).replace(/[\t\n]+/g, " ");

/** Nix and git begin their messages with the label that Kiln puts before its own. */
export const withoutErrorLabel = (text: string) => text.replace(/^\s*(error:\s*)+/, "");

export const indent = (text: string, prefix = "  ") => text.replace(/^/gm, prefix);

export const count = (n: number, noun: string) => `${n} ${noun}${n === 1 ? "" : "s"}`;

export function duration(ms: number): string {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  if (seconds < 60) return `${seconds}s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes}m ${seconds % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}

/** Quotes text so that a shell reads it as one word. */
export const shellWord = (text: string) => (/^[\w./:@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

export function size(bytes: number): string {
  if (bytes < 1024) return count(bytes, "byte");
  if (bytes < 2 ** 20) return `${(bytes / 1024).toFixed(1)} KiB`;
  return bytes < 2 ** 30 ? `${(bytes / 2 ** 20).toFixed(1)} MiB` : `${(bytes / 2 ** 30).toFixed(1)} GiB`;
}

/** Drops the fraction of a second from one of the API's times. */
export const timestamp = (time: string) => time.replace(/\.\d+/, "");
