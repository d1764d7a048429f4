import type { RunningStep } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { Row, Rows } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Duration } from "../units/time";

export function RunningSteps({ steps, showMachine = false }: { steps: RunningStep[]; showMachine?: boolean }) {
  return (
    <Rows>
      {steps.map(({ step, name, attempt, machine, phase, startedAt }) => (
        <Row
          key={attempt}
          icon={<StatusIcon status={phase} />}
          title={
            <Link to="/steps/$id" params={{ id: step }}>
              {name}
            </Link>
          }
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
