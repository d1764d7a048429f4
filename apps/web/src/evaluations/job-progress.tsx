import "./job-progress.css";
import type { Evaluation } from "@kiln/contracts";
import { LOOKS } from "../statuses/looks";
import { formatNumber } from "../units/format";
import { tallies } from "./outcome";

export function JobProgress({ evaluation }: { evaluation: Evaluation }) {
  const parts = tallies(evaluation);
  if (parts.length === 0) return null;
  return (
    <div className="job-progress">
      <div className="job-progress-bar" aria-hidden>
        {parts.map(({ status, count }) => (
          <span key={status} data-tone={LOOKS[status].tone} data-status={status} style={{ flexGrow: count }} />
        ))}
      </div>
      <p className="muted">
        {parts
          .map(({ status, count }) => `${formatNumber(count)}\u00a0${LOOKS[status].label.toLowerCase()}`)
          .join(", ")}
      </p>
    </div>
  );
}
