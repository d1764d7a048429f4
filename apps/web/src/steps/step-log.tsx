import { type Attempt, type Step } from "@kiln/contracts";
import { Link, useNavigate, useSearch } from "@tanstack/react-router";
import { apiUrl } from "../api/request";
import { Empty, Panel } from "../design/panel";
import { LogViewer } from "../logs/log-viewer";
import { APPEARANCE } from "../statuses/appearance";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Duration } from "../units/time";
import { TimeSplit } from "./time-split";

/** A step's attempts, and the log of the chosen one or else the last. */
export function StepLog({ step, attempt: chosen }: { step: Step; attempt: number | undefined }) {
  const title = `Log of ${step.name}`;
  const attempt = step.attempts.find(({ id }) => id === chosen) ?? step.attempts.at(-1);
  if (!attempt) {
    return (
      <Panel title={title}>
        <Empty>This step has not run, so it has no log.</Empty>
      </Panel>
    );
  }
  return (
    <Panel
      title={title}
      aside={
        <>
          {step.attempts.length > 1 && <AttemptLinks step={step} shown={attempt} />}
          <a
            className="button"
            href={apiUrl("GET /attempts/{id}/log", { path: { id: attempt.id } })}
            download={`${step.name}.log`}
          >
            Download
          </a>
        </>
      }
    >
      <AttemptLog key={attempt.id} step={step.id} attempt={attempt} />
      <AttemptSummary attempt={attempt} stepError={step.error} />
    </Panel>
  );
}

function AttemptLog({ step, attempt }: { step: number; attempt: Attempt }) {
  const line = useSearch({ strict: false, select: (search) => search.line });
  const navigate = useNavigate();
  return (
    <LogViewer
      attempt={attempt.id}
      running={attempt.status === "running"}
      line={line}
      lineHref={`?step=${step}&attempt=${attempt.id}&line=`}
      onLine={(line) =>
        void navigate({ to: ".", search: (old) => ({ ...old, step, attempt: attempt.id, line }), resetScroll: false })
      }
    />
  );
}

function AttemptLinks({ step, shown }: { step: Step; shown: Attempt }) {
  return step.attempts.map(({ id, status }, index) => (
    <Link
      key={id}
      className="button"
      to="."
      search={{ step: step.id, attempt: id }}
      resetScroll={false}
      aria-current={id === shown.id || undefined}
    >
      <StatusIcon status={status} />
      Attempt {index + 1}
      <span className="visually-hidden">, {APPEARANCE[status].label}</span>
    </Link>
  ));
}

/** Leaves out the attempt's error if it is also the step's, because the top of the page shows that one. */
function AttemptSummary({ attempt, stepError }: { attempt: Attempt; stepError: string | null }) {
  const { status, phase, machine, startedAt, finishedAt, error } = attempt;
  return (
    <div className="panel-body stack tight muted">
      <div className="cluster loose">
        <StatusLabel status={status === "running" ? phase : status} />
        <span>{machine}</span>
        <Duration from={startedAt} to={finishedAt} />
      </div>
      <TimeSplit attempt={attempt} />
      {error && error !== stepError && <p>{error}</p>}
    </div>
  );
}
