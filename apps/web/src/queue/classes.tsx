import type { QueueClass } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { useIsAdministrator } from "../accounts/session";
import { Icon } from "../design/icon";
import { Meter } from "../design/meter";
import { Empty, Panel } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { formatCount, formatNumber } from "../units/format";

const SHOWN = 100;
const KEEPING_UP = { label: "Keeping up", tone: "good", icon: "check", rank: 3 } as const;
const STATES = {
  unsupported: { label: "No machine can build this", tone: "bad", icon: "stopped", rank: 0 },
  unavailable: { label: "Nothing is in service for this", tone: "bad", icon: "alert", rank: 1 },
  busy: { label: "Short of machines", tone: "warning", icon: "clock", rank: 2 },
  starting: KEEPING_UP,
} as const;

const stateOf = ({ wait }: QueueClass) => (wait ? STATES[wait] : KEEPING_UP);
const backlog = ({ ready, slots }: QueueClass) => ready / Math.max(slots, 1);

const nameOf = ({ system, features, prefersLocal }: QueueClass) =>
  `${system}${features.length > 0 ? ` with ${features.join(", ")}` : ""}${prefersLocal ? " (prefers local)" : ""}`;

/** The class that needs a machine most comes first. */
export function Classes({ classes }: { classes: QueueClass[] }) {
  const sorted = classes.toSorted((a, b) => stateOf(a).rank - stateOf(b).rank || backlog(b) - backlog(a));
  const offersMachine = useIsAdministrator() && classes.some((each) => stateOf(each) !== KEEPING_UP);
  return (
    <Panel
      title="Steps by class"
      aside={
        offersMachine && (
          <Link className="button" to="/machines/new">
            Add a machine
          </Link>
        )
      }
    >
      {sorted.length === 0 ? (
        <Empty>No step is ready or running.</Empty>
      ) : (
        <Rows>
          {sorted.slice(0, SHOWN).map((stepClass) => (
            <ClassRow key={nameOf(stepClass)} stepClass={stepClass} />
          ))}
        </Rows>
      )}
      {sorted.length > SHOWN && (
        <Empty>
          And {formatNumber(sorted.length - SHOWN)} more. <code>kiln queue</code> lists them all.
        </Empty>
      )}
    </Panel>
  );
}

function ClassRow({ stepClass }: { stepClass: QueueClass }) {
  const { ready, running, slots, reason } = stepClass;
  const { label, tone, icon } = stateOf(stepClass);
  return (
    <Row
      icon={<Icon name={icon} tone={tone} />}
      title={nameOf(stepClass)}
      aside={
        <div className="class-load figure">
          {formatNumber(ready)} ready, {formatNumber(running)} running, {formatCount(slots, "slot")}
          <Meter used={running} of={slots} />
        </div>
      }
    >
      <p className="muted">
        <span className="status-label" data-tone={tone}>
          {label}
        </span>
      </p>
      {reason && <p className="muted">{reason}</p>}
    </Row>
  );
}
