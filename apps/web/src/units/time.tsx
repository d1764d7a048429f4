import type { Estimate } from "@kiln/contracts";
import { useSyncExternalStore } from "react";
import { formatAge, formatDuration, formatTimeLeft } from "./format";

export function Ago({ time }: { time: string }) {
  const text = useClock((now) => formatAge(now - Date.parse(time)));
  return (
    <time dateTime={time} title={new Date(time).toLocaleString()}>
      {text}
    </time>
  );
}

/** Counts up while there is no end. */
export function Duration({ from, to }: { from: string; to?: string | null }) {
  const start = Date.parse(from);
  const text = useClock((now) => (to ? formatDuration(Date.parse(to) - start) : wholeSeconds(now - start)));
  return <span className="figure">{text}</span>;
}

export function Countdown({ to }: { to: string }) {
  const text = useClock((now) => (Date.parse(to) - now < 1000 ? "now" : `in ${wholeSeconds(Date.parse(to) - now)}`));
  return <span className="figure">{text}</span>;
}

/** Continues a phrase such as "3 steps left". */
export function EstimateNote({ estimate: { estimatedFinish, noEstimate } }: { estimate: Estimate }) {
  if (estimatedFinish)
    return (
      <>
        , <TimeLeft finish={estimatedFinish} />
      </>
    );
  return noEstimate && <>, no estimate: {noEstimate}</>;
}

function TimeLeft({ finish }: { finish: string }) {
  const text = useClock((now) => formatTimeLeft(Date.parse(finish) - now));
  return <span title={new Date(finish).toLocaleString()}>{text}</span>;
}

const wholeSeconds = (milliseconds: number) =>
  milliseconds < 1000 ? "0s" : formatDuration(milliseconds - (milliseconds % 1000));

// One clock for the page, so that all its times move together.
let now = Date.now();
const listeners = new Set<() => void>();
setInterval(() => {
  now = Date.now();
  for (const listener of listeners) listener();
}, 1000);

function subscribe(listener: () => void) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/** Renders again only when the text changes. */
function useClock(describe: (now: number) => string): string {
  return useSyncExternalStore(subscribe, () => describe(now));
}
