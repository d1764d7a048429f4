import type { RunningStep } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { Row, Rows } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Duration } from "../units/time";

/** A private step has no page for this reader. */
export function StepName({ step, name }: Pick<RunningStep, "step" | "name">) {
  if (name === "(private)") return <span className="muted">A step of a private project</span>;
  return (
    <Link to="/steps/$id" params={{ id: step }}>
      {name}
    </Link>
  );
}

export function RunningSteps({ steps, showMachine = false }: { steps: RunningStep[]; showMachine?: boolean }) {
  return (
    <Rows>
      {steps.map(({ step, name, attempt, machine, phase, startedAt }) => (
        <Row
          key={attempt}
          icon={<StatusIcon status={phase} />}
          title={<StepName step={step} name={name} />}
          aside={
            <>
              {showMachine && <span>{machine}</span>}
              <StatusLabel status={phase} />
              <Duration from={startedAt} />
            </>
          }
        />
      ))}
    </Rows>
  );
}
