import "./log.css";
import { useState } from "react";
import { formatBytes } from "../units/format";
import { LogScroller } from "./log-scroller";
import { type Log, useLog } from "./use-log";

/** The end is what people come for, and it should not wait for the download of all that comes before it. */
const TAIL_BYTES = 1024 * 1024;

const WHILE_EMPTY: Record<Log["state"], string> = {
  connecting: "Loading…",
  open: "No output yet.",
  lost: "No output has been received.",
  ended: "The log is empty.",
};

/** Give it the attempt as its key. */
export function LogViewer({ attempt }: { attempt: number }) {
  const [whole, setWhole] = useState(false);
  return <LogView key={String(whole)} attempt={attempt} whole={whole} onShowWhole={() => setWhole(true)} />;
}

function LogView({ attempt, whole, onShowWhole }: { attempt: number; whole: boolean; onShowWhole: () => void }) {
  const { blocks, skipped, state } = useLog(attempt, whole ? undefined : TAIL_BYTES);
  return (
    <div className="log">
      {skipped > 0 && (
        <p className="log-remark">
          The first {formatBytes(skipped)} are left out.
          <button className="button" onClick={onShowWhole}>
            Show the whole log
          </button>
        </p>
      )}
      {blocks.length > 0 ? (
        <LogScroller blocks={blocks} numbered={skipped === 0} startAtEnd={!whole} />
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
