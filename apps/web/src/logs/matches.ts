import type { Block } from "./line-splitter";
import { plainText } from "./plain-text";
import type { Span } from "./styled-lines";

/** Where `query` begins in a block's plain text, in any case. A match may run on into the `next` block. */
export function findMatches(block: Block, next: Block | undefined, query: string): number[] {
  if (query === "") return [];
  const overhang = next?.continued ? plainText(next.text).slice(0, query.length - 1) : "";
  const text = plainText(block.text) + overhang;
  const pattern = new RegExp(query.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "gi");
  const starts: number[] = [];
  while (pattern.test(text)) starts.push(pattern.lastIndex - query.length);
  return starts;
}

export function lineAt(block: Block, position: number): number {
  return block.firstLine + plainText(block.text).slice(0, position).split("\n").length - 1;
}

export interface MarkedSpan extends Span {
  /** Which of the block's matches it is a part of. */
  match?: number;
}

/** Cuts a block's spans at the edges of its matches. */
export function markMatches(lines: Span[][], starts: number[], length: number): MarkedSpan[][] {
  let position = -1;
  let match = 0;
  return lines.map((spans) => {
    position++;
    return spans.flatMap(({ text, style }) => {
      const pieces: MarkedSpan[] = [];
      for (let rest = text; rest !== "";) {
        while ((starts[match] ?? Infinity) + length <= position) match++;
        const ahead = (starts[match] ?? Infinity) - position;
        const piece = rest.slice(0, ahead > 0 ? ahead : ahead + length);
        pieces.push(ahead > 0 ? { text: piece, style } : { text: piece, style, match });
        position += piece.length;
        rest = rest.slice(piece.length);
      }
      return pieces;
    });
  });
}
