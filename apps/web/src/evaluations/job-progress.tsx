import "./job-progress.css";
import type { PastEvaluation } from "@kiln/contracts";
import { APPEARANCE } from "../statuses/appearance";
import { describeCounts, statusCounts } from "./outcome";

export function JobProgress({ evaluation }: { evaluation: PastEvaluation }) {
  const parts = statusCounts(evaluation);
  if (parts.length === 0) return null;
  return (
    <div className="job-progress">
      <div className="job-progress-bar" aria-hidden>
        {parts.map(({ status, count }) => (
          <span key={status} data-tone={APPEARANCE[status].tone} data-status={status} style={{ flexGrow: count }} />
        ))}
      </div>
      <p className="muted">{describeCounts(evaluation)}</p>
    </div>
  );
}
