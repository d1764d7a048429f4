import { memo } from "react";
import type { Block } from "./line-splitter";
import { styledLines } from "./styled-lines";

export const LogBlock = memo(function LogBlock({ block, numbered }: { block: Block; numbered: boolean }) {
  return styledLines(block).map((spans, index) => (
    // The style sheet draws the number, which keeps it out of copied text.
    <div
      key={index}
      className="log-line"
      data-line={numbered && (index > 0 || !block.continued) ? block.firstLine + index : undefined}
    >
      {spans.map(({ text, style }, position) => (
        <span key={position} style={style}>
          {text}
        </span>
      ))}
    </div>
  ));
});
