import { type Build, isFinal, type Step } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { Notice } from "../design/notice";
import { LOOKS } from "../statuses/looks";

const REASONS_SHOWN = 3;

/** Why the build failed, waits, or had nothing to do. */
export function Explanation({ build, steps }: { build: Build; steps: Step[] }) {
  if (!isFinal(build.status)) return <Wait steps={steps} />;
  if (build.status !== "succeeded") return <Failure build={build} />;
  if (build.step !== null) return null;
  return (
    <Notice tone="good" icon="check" title="Nothing had to be built">
      <p>The outputs were in a cache already.</p>
    </Notice>
  );
}

function Failure({ build: { status, cause, error } }: { build: Build }) {
  const { tone, icon, label } = LOOKS[status];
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

function Wait({ steps }: { steps: Step[] }) {
  // A step that waits for its dependencies only passes the question on to those that are ready.
  const ready = steps.filter((step) => step.status === "ready" && step.reason !== null);
  const blocked = ready.length > 0 ? ready : steps.slice(0, 1).filter((step) => step.reason !== null);
  if (blocked.length === 0) return null;
  return (
    <Notice tone="neutral" icon="clock" title="Why it waits">
      <ul>
        {blocked.slice(0, REASONS_SHOWN).map(({ id, name, reason }) => (
          <li key={id}>
            {name}: {reason}
          </li>
        ))}
        {blocked.length > REASONS_SHOWN && <li>and {blocked.length - REASONS_SHOWN} more, listed with the steps</li>}
      </ul>
    </Notice>
  );
}
