import "./log.css";
import { type CSSProperties, type KeyboardEvent, type MouseEvent, useRef, useState } from "react";
import { formatBytes, formatNumber } from "../units/format";
import { lastLineOf, useFolds } from "./folds";
import type { Block } from "./line-splitter";
import { LogBlock } from "./log-block";
import { type Log, useLog } from "./log-feed";
import { LogScroller } from "./log-scroller";
import { SearchBar } from "./search-bar";
import { useMatches } from "./use-matches";
import { END } from "./viewport";

const WHILE_EMPTY: Record<Log["state"], string> = {
  connecting: "Loading…",
  open: "No output yet.",
  lost: "No output has been received.",
  ended: "The log is empty.",
};

interface LogViewerProps {
  attempt: number;
  running: boolean;
  /** The line that the page's address names. */
  line: number | undefined;
  /** A line's address, but for its number. */
  lineHref: string;
  onLine: (line: number) => void;
}

/** Callers must pass the attempt's id as the React key, so that no state carries over to another log. */
export function LogViewer({ attempt, running, line, lineHref, onLine }: LogViewerProps) {
  const searchBox = useRef<HTMLInputElement>(null);
  const [query, setQuery] = useState("");
  const [askedForAll, setAskedForAll] = useState(false);
  const [place, setPlace] = useState(END);
  const [reachedLine, setReachedLine] = useState<number>();

  const log = useLog(attempt, askedForAll || query !== "" || line !== undefined);
  const { blocks, state } = log;
  const last = blocks.at(-1);
  const lastLine = last ? lastLineOf(last) : 0;
  const whole = last !== undefined && log.missing === 0;
  const { folds, closed, shown, setOpen } = useFolds(blocks, running);
  const matches = useMatches(whole ? blocks : null, query, ({ block }) => reveal(block, "mark[aria-current]"));

  function reveal(block: number, selector: string) {
    const around = folds.filter(({ id, last }) => id < block && block <= last);
    setOpen(around, true);
    setPlace({ block, selector });
  }

  if (line !== reachedLine && (line === undefined || (whole && line <= lastLine))) {
    setReachedLine(line);
    const block = line === undefined ? undefined : blocks.find((block) => lastLineOf(block) >= line);
    if (block) reveal(block.id, ".log-line[aria-current]");
    else setPlace(END);
  }

  // One handler for the links of all lines.
  function onClick(event: MouseEvent) {
    const number = event.target instanceof HTMLAnchorElement && event.target.dataset.number;
    if (!number || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    onLine(Number(number));
  }

  // The browser's own search sees only the lines that are drawn.
  function onKeyDown(event: KeyboardEvent) {
    const isFind = event.ctrlKey || event.metaKey ? event.key === "f" : event.key === "/";
    if (!isFind || event.target === searchBox.current) return;
    event.preventDefault();
    event.stopPropagation();
    searchBox.current?.focus();
    searchBox.current?.select();
  }

  function drawBlock(block: Block) {
    const fold = block.phase ? folds.find(({ id }) => id === block.id) : undefined;
    const open = !fold || !closed.includes(fold);
    return (
      <LogBlock
        block={block}
        next={blocks[block.id - (blocks[0]?.id ?? 0) + 1]}
        lineHref={whole ? lineHref : null}
        linkedLine={line}
        query={query}
        currentMatch={matches.current?.block === block.id ? matches.current.nth : undefined}
        fold={fold && { open, lines: fold.lines, onToggle: () => setOpen([fold], !open) }}
      />
    );
  }

  const gutter: CSSProperties & { "--digits": number } = { "--digits": whole ? String(lastLine).length : 0 };
  return (
    <div className="log" style={gutter} onClick={onClick} onKeyDown={onKeyDown}>
      {last && (
        <div className="log-toolbar cluster">
          <SearchBar ref={searchBox} query={query} onQuery={setQuery} matches={matches} lineHref={lineHref} />
          {folds.length > 0 && (
            <button className="button log-fold-all" onClick={() => setOpen(folds, closed.length > 0)}>
              {closed.length > 0 ? "Open all phases" : "Close all phases"}
            </button>
          )}
        </div>
      )}
      {log.missing > 0 && <MissingHead log={log} onAsk={() => setAskedForAll(true)} />}
      {whole && state === "ended" && line !== undefined && line > lastLine && (
        <p className="log-remark" role="status">
          There is no line {formatNumber(line)}: the log ends at line {formatNumber(lastLine)}.
        </p>
      )}
      {last ? (
        <LogScroller blocks={shown} place={place} onPlace={setPlace}>
          {drawBlock}
        </LogScroller>
      ) : (
        <p className="log-empty">{WHILE_EMPTY[state]}</p>
      )}
      {state === "lost" && (
        <p className="log-remark" role="status">
          The connection is lost. The log goes on from here when it is back.
        </p>
      )}
    </div>
  );
}

function MissingHead({ log: { missing, fetched }, onAsk }: { log: Log; onAsk: () => void }) {
  return fetched === null ? (
    <p className="log-remark">
      The first {formatBytes(missing)} are left out.
      <button className="button" onClick={onAsk}>
        Show the whole log
      </button>
    </p>
  ) : (
    <p className="log-remark">
      Loading the first {formatBytes(missing)}: {Math.floor((100 * fetched) / missing)}%
    </p>
  );
}
