import { stripVTControlCharacters } from "node:util";
import type { Settings } from "@kiln/settings";
import picocolors from "picocolors";

export type Level = Settings["KILN_LOG_LEVEL"];
/** What a line is about. Values may hold users' text. */
export type Fields = Record<string, string | number | undefined>;

export interface Entry {
  time: Date;
  level: Level;
  role: string;
  message: string;
  fields: Fields;
}

const LONGEST_TEXT = 4000;
const HIDDEN = "[hidden]";
/** Controls other than the line feed, Unicode's own line breaks, and the marks that reorder text. */
const DANGEROUS = /[^\P{Cc}\n]|[\u2028-\u202e\u2066-\u2069]/gu;

const COLOURS = { debug: "dim", info: "green", notice: "cyan", warn: "yellow", error: "red" } as const;

export function jsonLine({ time, level, role, message, fields }: Entry, secrets: readonly string[]): string {
  return JSON.stringify({ time, level, role, pid: process.pid, message, ...fields }, (_, value: unknown) =>
    typeof value === "string" ? clean(value, secrets) : value,
  );
}

/** Only Kiln's own lines begin in the first column. */
export function readableLine(entry: Entry, secrets: readonly string[], coloured: boolean): string {
  const { time, level, role, message, fields } = entry;
  const colours = picocolors.createColors(coloured);
  const pairs = Object.entries(fields).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const text = clean(String(value), secrets);
    return colours.dim(`${name}=`) + (/^[\w./:@+-]+$/.test(text) ? text : JSON.stringify(text));
  });
  return [
    colours.dim(time.toTimeString().slice(0, "00:00:00".length)),
    colours[COLOURS[level]](level.padEnd("notice".length)),
    colours.dim(role.padEnd("worker".length)),
    clean(message, secrets).replaceAll("\n", "\n    | "),
    ...pairs,
  ].join(" ");
}

function clean(text: string, secrets: readonly string[]): string {
  const hidden = secrets
    .reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text)
    .replace(/:\/\/[^\s/:]*:[^\s/]*@|(?<=https?):\/\/[^\s/]+@/g, `://${HIDDEN}@`);
  const short = hidden.length > LONGEST_TEXT ? `${hidden.slice(0, LONGEST_TEXT)}…` : hidden;
  return stripVTControlCharacters(short).replace(DANGEROUS, " ");
}
