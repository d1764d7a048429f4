// Results go to standard output, with `print`. Progress and errors go to standard error, with `printStderr`.
import { isatty } from "node:tty";
import picocolors from "picocolors";
import { sanitize } from "./text";

export type Colours = ReturnType<typeof picocolors.createColors>;

export const isTerminal = (stream: { fd: number }) => isatty(stream.fd) && process.env.TERM !== "dumb";

const coloursOf = (stream: { fd: number }) => picocolors.createColors(isTerminal(stream) && !process.env.NO_COLOR);

/** Each of the two streams has colours only if it is a terminal. */
export const stdoutColours = coloursOf(process.stdout);
export const stderrColours = coloursOf(process.stderr);

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

export interface JsonOption {
  json?: boolean;
}

let jsonExpected = false;

/** Records that the command must print exactly one JSON document, as --json promises. */
export function expectJson(): void {
  jsonExpected = true;
}

/** Prints `document` if --json was given and the command has not printed a document of its own. */
export function printJsonIfMissing(document: object): void {
  if (jsonExpected) printJson(document);
}

export function printJson(document: unknown): void {
  jsonExpected = false;
  // JSON escapes only the control characters below the space, but a terminal also obeys those from 0x7f to 0x9f.
  const escape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  print(JSON.stringify(document, null, 2).replace(/[\x7f-\x9f]/g, escape));
}

export function printStderr(text: string): void {
  process.stderr.write(`${text}\n`);
}

export const warning = (text: string, colours = stderrColours) => `${colours.yellow("warning:")} ${sanitize(text)}`;

export function printWarnings(warnings: readonly string[]): void {
  for (const text of warnings) printStderr(warning(text));
}
