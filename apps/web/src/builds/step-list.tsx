import type { Step } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { memo } from "react";
import { Row, Rows } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { formatCount } from "../units/format";
import { Duration } from "../units/time";

export function StepList({ steps, selected }: { steps: Step[]; selected: number | null }) {
  return (
    <div className="step-list">
      <Rows>
        {steps.map((step) => (
          <StepRow key={step.id} step={step} selected={step.id === selected} />
        ))}
      </Rows>
    </div>
  );
}

const StepRow = memo(function StepRow({ step, selected }: { step: Step; selected: boolean }) {
  const { id, name, status, reason, attempts } = step;
  const last = attempts.at(-1);
  return (
    <Row
      icon={<StatusIcon status={status} />}
      title={
        <Link from="/builds/$id" search={{ step: id }} aria-current={selected || undefined}>
          {name}
        </Link>
      }
    >
      <div className="cluster loose muted">
        {reason === null ? (
          <StatusLabel status={last?.status === "running" ? last.phase : status} />
        ) : (
          <span>{reason}</span>
        )}
        {last && <Duration from={last.startedAt} to={last.finishedAt} />}
        {attempts.length > 1 && <span>{formatCount(attempts.length, "attempt")}</span>}
      </div>
    </Row>
  );
});
