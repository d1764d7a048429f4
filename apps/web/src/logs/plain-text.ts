/* eslint-disable no-control-regex -- Control characters are this file's subject. */
/** Titles and links, cursor movements, and character sets: all that a terminal obeys, except colours. */
const COMMANDS = /\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)|\x1b\[(?![\d;]*m)[0-?]*[ -/]*[@-~]|\x1b[()][0-9A-Z]/g;
const CONTROLS = /[\x00-\x08\x0b\x0c\x0e-\x1a\x1c-\x1f]|\x1b(?!\[[\d;]*m)/g;
const COLOURS = /\x1b\[[\d;]*m/g;
const ANY_CONTROL = /[\x00-\x08\x0b-\x1f]/;
/* eslint-enable no-control-regex */
const CONTROL_PICTURES = 0x2400;

/** Leaves no control characters but colours, tabs and line ends. */
export function printable(text: string): string {
  return text
    .replace(COMMANDS, "")
    .replace(CONTROLS, (control) => String.fromCharCode(CONTROL_PICTURES + control.charCodeAt(0)));
}

/** The characters that `styledLines` shows, which are what a reader searches for. */
export function plainText(text: string): string {
  if (!ANY_CONTROL.test(text)) return text;
  const plain = printable(text).replace(COLOURS, "");
  if (!plain.includes("\r")) return plain;
  return plain
    .split("\n")
    .map((line) => line.split("\r").findLast(Boolean) ?? "")
    .join("\n");
}
