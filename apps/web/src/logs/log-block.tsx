import { memo } from "react";
import { formatCount } from "../units/format";
import type { Block } from "./line-splitter";
import { findMatches, type MarkedSpan, markMatches } from "./matches";
import { styledLines } from "./styled-lines";

interface LogBlockProps {
  block: Block;
  next: Block | undefined;
  /** A line's address, but for its number. Null while the numbers are unknown. */
  lineHref: string | null;
  linkedLine: number | undefined;
  query: string;
  currentMatch: number | undefined;
  /** Only for the first line of a phase. */
  fold: { open: boolean; lines: number; onToggle: () => void } | undefined;
}

export const LogBlock = memo(function LogBlock(props: LogBlockProps) {
  const { block, next, lineHref, linkedLine, query, currentMatch, fold } = props;
  return markMatches(styledLines(block), findMatches(block, next, query), query.length).map((spans, index) => {
    const number = lineHref !== null && (index > 0 || !block.continued) ? block.firstLine + index : null;
    const text = spans.map((span, position) => draw(span, position, currentMatch));
    return (
      <div key={index} className="log-line" data-line={number} aria-current={number === linkedLine || undefined}>
        {number !== null && (
          // The style sheet draws the number, which keeps it out of copied text.
          <a href={`${lineHref ?? ""}${number}`} data-number={number} aria-label={`Line ${number}`} tabIndex={-1} />
        )}
        {fold ? (
          <button className="log-phase" aria-expanded={fold.open} onClick={fold.onToggle}>
            <span>{text}</span>
            <small>{formatCount(fold.lines, "line")}</small>
          </button>
        ) : (
          text
        )}
      </div>
    );
  });
});

function draw({ text, style, match }: MarkedSpan, key: number, currentMatch: number | undefined) {
  return match === undefined ? (
    <span key={key} style={style}>
      {text}
    </span>
  ) : (
    <mark key={key} aria-current={match === currentMatch || undefined}>
      {text}
    </mark>
  );
}
