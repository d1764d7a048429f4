import { stripVTControlCharacters } from "node:util";
import type { Settings } from "@kiln/settings";
import picocolors from "picocolors";

export type Level = Settings["KILN_LOG_LEVEL"];
/** What a line is about. Values may hold users' text. */
export type Fields = Record<string, string | number | undefined>;

/** One line as pino writes it, with its text already cleaned. */
export type LogRecord = Fields & { time: string; level: Level; role: string; message: string; stack?: string };

const LONGEST_TEXT = 4000;
const HIDDEN = "[hidden]";
/** Control characters other than the line feed, Unicode's own line breaks, and the characters that reorder text. */
const DANGEROUS = /[^\P{Cc}\n]|[\u2028-\u202e\u2066-\u2069]/gu;

const COLOURS = { debug: "dim", info: "green", notice: "cyan", warn: "yellow", error: "red" } as const;

/** Hides secrets and the credentials in URLs, cuts long text, and removes what could command a terminal. */
export function clean(text: string, secrets: readonly string[], limit = LONGEST_TEXT): string {
  const hidden = secrets
    .reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text)
    .replace(/:\/\/[^\s/:]*:[^\s/]*@|(?<=https?):\/\/[^\s/]+@/g, `://${HIDDEN}@`);
  const short = hidden.length > limit ? `${hidden.slice(0, limit)}…` : hidden;
  return stripVTControlCharacters(short).replace(DANGEROUS, " ");
}

/** Formats a record for a terminal. Further lines of a text are indented, so that users' text cannot forge an entry. */
export function readableLine(record: LogRecord, coloured: boolean): string {
  const { time, level, role, pid, message, stack, ...fields } = record;
  const colours = picocolors.createColors(coloured);
  const pairs = Object.entries(fields).map(([name, value]) => {
    const text = String(value);
    return colours.dim(`${name}=`) + (/^[\w./:@+-]+$/.test(text) ? text : JSON.stringify(text));
  });
  const line = [
    colours.dim(new Date(time).toTimeString().slice(0, "00:00:00".length)),
    colours[COLOURS[level]](level.padEnd("notice".length)),
    colours.dim(role.padEnd("worker".length)),
    message,
    ...pairs,
  ].join(" ");
  return (stack === undefined ? line : `${line}\n${stack}`).replaceAll("\n", "\n    | ");
}
