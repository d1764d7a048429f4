import "./time-split.css";
import { type Attempt, PHASES } from "@kiln/contracts";
import { formatDuration } from "../units/format";

/** Shows how long an attempt spent in each phase. The worker reports the phases when the attempt ends. */
export function TimeSplit({ attempt: { readyAt, startedAt, milliseconds } }: { attempt: Attempt }) {
  const parts = [
    { name: "waiting", spent: Date.parse(startedAt) - Date.parse(readyAt) },
    ...PHASES.flatMap((name) => (milliseconds[name] === undefined ? [] : { name, spent: milliseconds[name] })),
  ];
  return (
    <div className="time-split">
      {parts.length > 1 && (
        <div aria-hidden>
          {parts.map(({ name, spent }) => (
            <span key={name} data-part={name} style={{ flexGrow: spent }} />
          ))}
        </div>
      )}
      <ul className="cluster loose" aria-label="Time spent">
        {parts.map(({ name, spent }) => (
          <li key={name} className="figure" data-part={name}>
            {name} {formatDuration(spent)}
          </li>
        ))}
      </ul>
    </div>
  );
}
