// Results go to standard output, with `print`. Progress and errors go to standard error, with `tell`.
import { isatty } from "node:tty";
import picocolors from "picocolors";
import { harmless } from "./text";

export type Colours = ReturnType<typeof picocolors.createColors>;

export const isTerminal = (stream: { fd: number }) => isatty(stream.fd) && process.env.TERM !== "dumb";

const coloursOf = (stream: { fd: number }) => picocolors.createColors(isTerminal(stream) && !process.env.NO_COLOR);

/** Colours for text that is printed, and for text that is told. */
export const printed = coloursOf(process.stdout);
export const told = coloursOf(process.stderr);

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

let owesJson = false;

/** From now on, the command owes its reader one JSON document. */
export function promiseJson(): void {
  owesJson = true;
}

/** Prints `document` if one is owed, and the command has printed none of its own. */
export function settleJson(document: object): void {
  if (owesJson) printJson(document);
}

export function printJson(document: unknown): void {
  owesJson = false;
  // JSON itself escapes only the controls below the space; a terminal obeys these too.
  const escape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  print(JSON.stringify(document, null, 2).replace(/[\x7f-\x9f]/g, escape));
}

export function tell(text: string): void {
  process.stderr.write(`${text}\n`);
}

export const warning = (text: string, colours = told) => `${colours.yellow("warning:")} ${harmless(text)}`;
