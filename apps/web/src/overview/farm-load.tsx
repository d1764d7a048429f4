import type { Machine } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link } from "@tanstack/react-router";
import { request } from "../api/request";
import { Loaded } from "../design/loaded";
import { Meter } from "../design/meter";
import { Notice } from "../design/notice";
import { Empty, Panel, PanelBody } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { StepName } from "../machines/running-steps";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { formatCount, formatNumber } from "../units/format";
import { Duration } from "../units/time";

const STEPS_SHOWN = 10;
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

/** How full the farm is, what holds it up, and what it builds. */
export function FarmLoad() {
  const query = useQuery({
    queryKey: ["all machines"],
    queryFn: async () => (await request("GET /machines", { query: { limit: 5000 } })).items,
    meta: { topics: ["machines", "builds"] },
  });
  return (
    <div className="stack">
      <Panel title="Farm">
        <Loaded query={query}>{(machines) => <Load machines={machines} />}</Loaded>
      </Panel>
      {query.data && <Building machines={query.data} />}
    </div>
  );
}

function Load({ machines }: { machines: Machine[] }) {
  const classes = useQuery({
    queryKey: ["queue classes"],
    queryFn: async () => (await request("GET /queue")).classes,
    meta: { topics: ["machines", "builds"] },
  }).data;
  const serving = machines.filter(({ health, drained }) => health !== "down" && !drained);
  const [busy, slots] = [sum(serving.map(({ busySlots }) => busySlots)), sum(serving.map(({ maxJobs }) => maxJobs))];
  const stuck = classes?.filter(({ wait }) => wait === "unsupported" || wait === "unavailable") ?? [];
  return (
    <PanelBody>
      <p>
        <strong>{formatNumber(busy)}</strong> of {formatCount(slots, "slot")} busy
      </p>
      <Meter used={busy} of={slots} />
      <div className="cluster loose muted">
        <Link to="/machines">
          {formatCount(machines.length, "machine")}
          {serving.length < machines.length && `, ${machines.length - serving.length} out of service`}
        </Link>
        {classes && (
          <Link to="/queue">{formatCount(sum(classes.map(({ ready }) => ready)), "step")} ready to start</Link>
        )}
      </div>
      {stuck[0] && (
        <Notice tone="warning" title={`${formatCount(sum(stuck.map(({ ready }) => ready)), "step")} cannot start`}>
          <p>{stuck[0].reason}</p>
        </Notice>
      )}
    </PanelBody>
  );
}

function Building({ machines }: { machines: Machine[] }) {
  const running = machines.flatMap((machine) => machine.running).sort((a, b) => a.attempt - b.attempt);
  return (
    <Panel
      title="Building now"
      aside={running.length > STEPS_SHOWN && <Link to="/machines">All {running.length}</Link>}
    >
      {running.length === 0 ? (
        <Empty>The farm is idle.</Empty>
      ) : (
        <Rows>
          {running.slice(0, STEPS_SHOWN).map(({ step, name, attempt, machine, phase, startedAt }) => (
            <Row key={attempt} icon={<StatusIcon status={phase} />} title={<StepName step={step} name={name} />}>
              <div className="cluster loose muted">
                <StatusLabel status={phase} />
                <Duration from={startedAt} />
                <span>{machine}</span>
              </div>
            </Row>
          ))}
        </Rows>
      )}
    </Panel>
  );
}
