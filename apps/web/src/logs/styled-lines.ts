import Anser from "anser";
import type { CSSProperties } from "react";
import type { Block } from "./line-splitter";
import { printable } from "./plain-text";

export interface Span {
  text: string;
  style: CSSProperties;
}

/** A block's lines as a terminal would leave them. */
export function styledLines({ colours, text, lines }: Block): Span[][] {
  const result: Span[][] = [];
  let line: Span[] = [];
  let returned = false;
  for (const entry of Anser.ansiToJson(colours + printable(text), { use_classes: true, remove_empty: true })) {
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
  if (bg) {
    // No pair that a program chooses can be trusted to be legible. White on a tint always is.
    style.backgroundColor = `color-mix(in srgb, ${cssColour(bg, bg_truecolor)} 35%, var(--terminal))`;
    style.color = "var(--ansi-bright-white)";
  } else if (fg) style.color = cssColour(fg, fg_truecolor);
  else if (decorations.includes("dim")) style.color = "var(--terminal-muted)";
  if (decorations.includes("bold")) style.fontWeight = "bold";
  if (decorations.includes("italic")) style.fontStyle = "italic";
  if (decorations.includes("underline")) style.textDecoration = "underline";
  return style;
}

function cssColour(name: string, truecolor: string): string {
  if (name === "ansi-truecolor") return legible(truecolor.split(",").map(Number));
  if (!name.startsWith("ansi-palette-")) return `var(--${name})`;
  // xterm's palette: from 16 a cube of six levels a side, from 232 a ramp of greys.
  const index = Number(name.slice("ansi-palette-".length));
  return legible(
    [36, 6, 1].map((place) => {
      const level = Math.floor((index - 16) / place) % 6;
      return index >= 232 ? 8 + 10 * (index - 232) : level && 55 + 40 * level;
    }),
  );
}

/** Gives a contrast of 4.5 on the lightest ground that log.css puts under a line. */
const LEAST_LUMINANCE = 0.29;

/** Mixes in white until the colour can be read. */
function legible(levels: number[]): string {
  const [red = 0, green = 0, blue = 0] = levels.map((level) => ((level / 255 + 0.055) / 1.055) ** 2.4);
  const dark = 0.2126 * red + 0.7152 * green + 0.0722 * blue < LEAST_LUMINANCE;
  return dark ? legible(levels.map((level) => Math.ceil(level + (255 - level) / 16))) : `rgb(${levels.join(", ")})`;
}
