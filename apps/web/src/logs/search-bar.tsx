import type { KeyboardEvent, Ref } from "react";
import { formatNumber } from "../units/format";
import type { Matches } from "./use-matches";

const LONGEST_QUERY = 200;

interface SearchBarProps {
  ref: Ref<HTMLInputElement>;
  query: string;
  onQuery: (query: string) => void;
  matches: Matches;
  lineHref: string;
}

export function SearchBar({ ref, query, onQuery, matches: { count, current, step }, lineHref }: SearchBarProps) {
  function onKeyDown({ key, shiftKey }: KeyboardEvent) {
    if (key === "Enter") step(shiftKey ? -1 : 1);
    if (key === "Escape") onQuery("");
  }
  const position = current && `${formatNumber(current.ordinal + 1)} of ${formatNumber(count ?? 0)}`;
  return (
    <>
      <input
        ref={ref}
        type="search"
        aria-label="Search the log"
        placeholder="Search the log"
        title="Enter: next match. Shift+Enter: previous match."
        maxLength={LONGEST_QUERY}
        spellCheck={false}
        autoCapitalize="off"
        value={query}
        onChange={(event) => onQuery(event.target.value)}
        onKeyDown={onKeyDown}
      />
      <span className="muted figure" role="status">
        {query !== "" && (position ?? (count === undefined ? "Searching…" : "No matches"))}
      </span>
      {current && (
        <>
          <button className="button" onClick={() => step(-1)}>
            Previous
          </button>
          <button className="button" onClick={() => step(1)}>
            Next
          </button>
          <a className="button" href={`${lineHref}${current.line}`} data-number={current.line}>
            Link to line {current.line}
          </a>
        </>
      )}
    </>
  );
}
