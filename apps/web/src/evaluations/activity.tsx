import type { Progress } from "@kiln/contracts";
import { useEffect, useState } from "react";
import { Notice } from "../design/notice";
import { Empty, Panel } from "../design/panel";
import { followEvents } from "../live/event-stream";
import { RunningSteps } from "../machines/running-steps";
import { formatCount } from "../units/format";
import { EstimateNote } from "../units/time";

const STEPS_SHOWN = 8;

/** What the farm does for an unfinished evaluation, and what holds it up. */
export function Activity({ evaluation }: { evaluation: number }) {
  const progress = useProgress(evaluation);
  if (!progress || progress.evaluation.finished) return null;
  const { waitReason } = progress.evaluation;
  if (waitReason !== undefined) {
    return (
      <Notice tone="neutral" icon="clock" title="It has not started yet">
        <p>{waitReason}</p>
      </Notice>
    );
  }
  const { obstacles, running, stepsLeft } = progress;
  return (
    <>
      {obstacles.length > 0 && (
        <Notice tone="warning" title="Some steps cannot start">
          <ul>
            {obstacles.map((obstacle) => (
              <li key={obstacle}>{obstacle}</li>
            ))}
          </ul>
        </Notice>
      )}
      <Panel
        title={running.length > STEPS_SHOWN ? `Running now: ${running.length}` : "Running now"}
        aside={
          <span className="muted">
            {formatCount(stepsLeft, "step")} left
            <EstimateNote estimate={progress} />
          </span>
        }
      >
        {running.length > 0 ? (
          <RunningSteps steps={running.slice(0, STEPS_SHOWN)} showMachine />
        ) : (
          <Empty>No step is running.</Empty>
        )}
      </Panel>
    </>
  );
}

function useProgress(evaluation: number): Progress | undefined {
  const [progress, setProgress] = useState<Progress>();
  useEffect(() => {
    const close = followEvents(
      "GET /evaluations/{id}/progress",
      { path: { id: evaluation } },
      {
        onEvent(latest) {
          setProgress(latest);
          if (latest.evaluation.finished) close();
        },
      },
    );
    return close;
  }, [evaluation]);
  return progress;
}
