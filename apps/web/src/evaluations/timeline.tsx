import "./timeline.css";
import type { TimedAttempt } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { request } from "../api/request";
import { Loaded } from "../design/loaded";
import { Empty, Panel } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { APPEARANCE } from "../statuses/appearance";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { formatCount, formatDuration, formatNumber } from "../units/format";
import { Duration } from "../units/time";

const GROWS_EVERY_MS = 2000;

export function AttemptTimeline({ evaluation }: { evaluation: number }) {
  const query = useQuery({
    queryKey: ["timeline", evaluation],
    queryFn: () => request("GET /evaluations/{id}/timeline", { path: { id: evaluation } }),
    refetchInterval: ({ state }) =>
      state.data?.items.some(({ finishedAt }) => finishedAt === null) === true && GROWS_EVERY_MS,
    meta: { topics: ["builds"] },
  });
  const { dataUpdatedAt } = query;
  return (
    <Loaded query={query}>
      {({ items, count }) => (
        <>
          <Panel
            title="Steps on machines"
            aside={
              <span className="muted">
                {count > items.length && `The longest ${formatNumber(items.length)} of `}
                {formatCount(count, "attempt")}
                {count > 0 && ". ◆ marks the critical path"}
              </span>
            }
          >
            {count === 0 ? (
              <Empty>No step has run for this evaluation.</Empty>
            ) : (
              <Chart attempts={items} now={dataUpdatedAt} />
            )}
          </Panel>
          {count > 0 && <CriticalPath attempts={items.filter(({ critical }) => critical)} />}
        </>
      )}
    </Loaded>
  );
}

function Chart({ attempts, now }: { attempts: TimedAttempt[]; now: number }) {
  const machines = [...intoLanes(attempts, now)];
  const bars = machines.flatMap(([, lanes]) => lanes.flat());
  const origin = Math.min(...bars.map(({ start }) => start));
  const span = Math.max(1, ...bars.map(({ end }) => end - origin));
  const percent = (milliseconds: number) => `${(100 * milliseconds) / span}%`;
  return (
    <div className="timeline panel-body">
      {machines.map(([machine, lanes]) => (
        <div key={machine} role="group" aria-label={machine}>
          <p className="muted">{machine}</p>
          {lanes.map((lane, index) => (
            <div key={index} className="timeline-lane">
              {lane.map(({ attempt: { attempt, step, name, status, critical }, start, end }) => {
                const words = `${name}: ${APPEARANCE[status].label}, ${formatDuration(end - start)}${critical ? ", on the critical path" : ""}`;
                return (
                  <Link
                    key={attempt}
                    to="/steps/$id"
                    params={{ id: step }}
                    search={{ attempt }}
                    title={words}
                    aria-label={words}
                    data-tone={APPEARANCE[status].tone}
                    data-critical={critical}
                    style={{ left: percent(start - origin), width: percent(end - start) }}
                  >
                    <span>
                      {status !== "succeeded" && <StatusIcon status={status} />}
                      {critical && "◆ "}
                      {name}
                    </span>
                  </Link>
                );
              })}
            </div>
          ))}
        </div>
      ))}
      <div className="timeline-axis muted figure" aria-hidden>
        {[0, 0.25, 0.5, 0.75, 1].map((part) => (
          <span key={part}>{part === 0 ? "0" : formatDuration(part * span)}</span>
        ))}
      </div>
    </div>
  );
}

function CriticalPath({ attempts }: { attempts: TimedAttempt[] }) {
  return (
    <Panel title="Critical path" aside={<span className="muted">Each step waited longest for the one before it</span>}>
      <Rows>
        {attempts.map(({ attempt, step, name, machine, status, startedAt, finishedAt }) => (
          <Row
            key={attempt}
            icon={<StatusIcon status={status} />}
            title={
              <Link to="/steps/$id" params={{ id: step }} search={{ attempt }}>
                {name}
              </Link>
            }
            aside={
              <>
                <span>{machine}</span>
                <StatusLabel status={status} />
                <Duration from={startedAt} to={finishedAt} />
              </>
            }
          />
        ))}
      </Rows>
    </Panel>
  );
}

interface Bar {
  attempt: TimedAttempt;
  start: number;
  end: number;
}

/**
 * Packs each machine's attempts into as few rows as possible without overlap. `attempts` must be sorted by their start.
 */
function intoLanes(attempts: readonly TimedAttempt[], now: number): Map<string, Bar[][]> {
  const machines = new Map<string, Bar[][]>();
  for (const attempt of attempts) {
    const start = Date.parse(attempt.startedAt);
    const end = Math.max(start, attempt.finishedAt === null ? now : Date.parse(attempt.finishedAt));
    const lanes = machines.get(attempt.machine) ?? [];
    const free = lanes.find((lane) => (lane.at(-1)?.end ?? 0) <= start);
    if (free) free.push({ attempt, start, end });
    else machines.set(attempt.machine, [...lanes, [{ attempt, start, end }]]);
  }
  return machines;
}
