import { type Build, isFinal } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { Notice } from "../design/notice";
import { APPEARANCE } from "../statuses/appearance";
import { formatCount } from "../units/format";
import { EstimateNote } from "../units/time";
import { whyQuery } from "./queries";

const REASONS_SHOWN = 3;
/** No event tells that a step is overrunning. */
const ESTIMATE_EVERY_MS = 10_000;

/** Why the build failed, waits, or had nothing to do. */
export function Explanation({ build }: { build: Build }) {
  if (!isFinal(build.status)) return <Wait build={build} />;
  if (build.status !== "succeeded") return <Failure build={build} />;
  if (build.step !== null) return null;
  return (
    <Notice tone="good" icon="check" title="Nothing had to be built">
      <p>The outputs were in a cache already.</p>
    </Notice>
  );
}

function Failure({ build: { status, cause, error } }: { build: Build }) {
  const { tone, icon, label } = APPEARANCE[status];
  const title = cause ? (
    <>
      Caused by{" "}
      <Link from="/builds/$id" search={{ step: cause.step, attempt: cause.attempt ?? undefined }}>
        {cause.name}
      </Link>
    </>
  ) : (
    label
  );
  return (
    <Notice tone={tone} icon={icon} title={title}>
      {error && <p>{error}</p>}
    </Notice>
  );
}

function Wait({ build }: { build: Build }) {
  const why = useQuery({ ...whyQuery(build.id), refetchInterval: ESTIMATE_EVERY_MS }).data;
  if (!why || isFinal(why.status)) return null;
  // A step that waits for its dependencies explains nothing, so the reasons shown are those of the steps that wait for
  // no other.
  const front = why.front.filter(({ step }) => step !== build.step);
  const running = build.status === "building";
  return (
    <Notice
      tone={running ? "busy" : "neutral"}
      icon={running ? "spinner" : "clock"}
      title={running ? "It is being built" : "Why it waits"}
    >
      <p>{why.reason}</p>
      <ul>
        {front.slice(0, REASONS_SHOWN).map(({ step, name, reason }) => (
          <li key={step}>
            {name}: {reason}
          </li>
        ))}
      </ul>
      {/* A screen reader would read the notice out again with every second. */}
      <p className="muted" aria-live="off">
        {formatCount(why.stepsLeft, "step")} left
        <EstimateNote estimate={why} />
      </p>
    </Notice>
  );
}
