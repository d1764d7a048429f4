import { stripVTControlCharacters } from "node:util";

/** Controls other than tab and line feed, and the marks that reorder text. */
const DANGEROUS = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Text from a repository or a build, made unable to command the terminal. */
export function harmless(text: string): string {
  return stripVTControlCharacters(text).replaceAll("\r\n", "\n").replace(DANGEROUS, "\ufffd");
}

/** The same for a name, which must not pass for a line of Kiln's own either. */
export const harmlessLine = (text: string) => harmless(text).replace(/[\t\n]+/g, " ");

export const indent = (text: string, prefix = "  ") => text.replace(/^/gm, prefix);

export const count = (n: number, noun: string) => `${n} ${noun}${n === 1 ? "" : "s"}`;

export function duration(ms: number): string {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  if (seconds < 60) return `${seconds}s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 60 ? `${minutes}m ${seconds % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}

/** As one word of a shell's command line. */
export const shellWord = (text: string) => (/^[\w./:@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

export function size(bytes: number): string {
  if (bytes < 1024) return count(bytes, "byte");
  if (bytes < 2 ** 20) return `${(bytes / 1024).toFixed(1)} KiB`;
  return bytes < 2 ** 30 ? `${(bytes / 2 ** 20).toFixed(1)} MiB` : `${(bytes / 2 ** 30).toFixed(1)} GiB`;
}

/** A time of the API, to the second. */
export const moment = (time: string) => time.replace(/\.\d+/, "");
