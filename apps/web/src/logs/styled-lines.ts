import Anser from "anser";
import type { CSSProperties } from "react";
import type { Block } from "./line-splitter";

export interface Span {
  text: string;
  style: CSSProperties;
}

/* eslint-disable no-control-regex -- Control characters are this file's subject. */
/** Titles and links, cursor movements, and character sets: all that a terminal obeys, except colours. */
const COMMANDS = /\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)|\x1b\[(?![\d;]*m)[0-?]*[ -/]*[@-~]|\x1b[()][0-9A-Z]/g;
const CONTROLS = /[\x00-\x08\x0b\x0c\x0e-\x1a\x1c-\x1f]|\x1b(?!\[[\d;]*m)/g;
/* eslint-enable no-control-regex */
const CONTROL_PICTURES = 0x2400;

/** A block's lines as a terminal would leave them. */
export function styledLines({ colours, text, lines }: Block): Span[][] {
  const printable = text
    .replace(COMMANDS, "")
    .replace(CONTROLS, (control) => String.fromCharCode(CONTROL_PICTURES + control.charCodeAt(0)));

  const result: Span[][] = [];
  let line: Span[] = [];
  let returned = false;
  for (const entry of Anser.ansiToJson(colours + printable, { use_classes: true, remove_empty: true })) {
    const style = styleOf(entry);
    for (const piece of entry.content.split(/([\r\n])/)) {
      if (piece === "\r") {
        returned = true;
      } else if (piece === "\n") {
        result.push(line);
        line = [];
      } else if (piece !== "") {
        // A progress meter goes back to the margin and writes over itself.
        if (returned) line = [];
        returned = false;
        line.push({ text: piece, style });
      }
    }
  }
  if (result.length < lines) result.push(line);
  return result;
}

function styleOf({ fg, bg, fg_truecolor, bg_truecolor, decorations }: Anser.AnserJsonEntry): CSSProperties {
  const style: CSSProperties = {};
  if (fg) style.color = cssColour(fg, fg_truecolor);
  if (bg) style.backgroundColor = `color-mix(in srgb, ${cssColour(bg, bg_truecolor)} 45%, transparent)`;
  if (decorations.includes("bold")) style.fontWeight = "bold";
  if (decorations.includes("dim")) style.opacity = 0.7;
  if (decorations.includes("italic")) style.fontStyle = "italic";
  if (decorations.includes("underline")) style.textDecoration = "underline";
  return style;
}

function cssColour(name: string, truecolor: string): string {
  if (name === "ansi-truecolor") return `rgb(${truecolor})`;
  if (!name.startsWith("ansi-palette-")) return `var(--${name})`;
  // xterm's palette: from 16 a cube of six levels a side, from 232 a ramp of greys.
  const index = Number(name.slice("ansi-palette-".length));
  const levels = [36, 6, 1].map((place) => {
    const level = Math.floor((index - 16) / place) % 6;
    return index >= 232 ? 8 + 10 * (index - 232) : level && 55 + 40 * level;
  });
  return `rgb(${levels.join(", ")})`;
}
