import "./machines.css";
import type { Machine } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useSearch } from "@tanstack/react-router";
import { useIsAdministrator } from "../accounts/session";
import { machinesQuery } from "../api/queries";
import { apiUrl } from "../api/request";
import { Loaded } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { PageHeader } from "../design/page-header";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { formatCount } from "../units/format";
import { MachinePanel } from "./machine-panel";
import { setupQuery } from "./queries";
import { SshKey } from "./ssh-key";

export function MachinesPage() {
  const { cursor } = useSearch({ from: "/machines" });
  const query = useQuery(machinesQuery(cursor));
  const isAdministrator = useIsAdministrator();
  const wholeFarm = cursor === undefined && query.data?.next === null ? query.data.items : [];
  return (
    <>
      <PageHeader title="Machines" actions={<Actions />}>
        {wholeFarm.length > 0 && <Totals machines={wholeFarm} />}
      </PageHeader>
      <FileProblems />
      <Loaded query={query}>
        {({ items, next }) =>
          items.length === 0 && cursor === undefined ? (
            <NoMachines />
          ) : (
            <>
              <div className="machines">
                {items.map((machine) => (
                  <MachinePanel key={machine.id} machine={machine} />
                ))}
              </div>
              <Pager cursor={cursor} next={next} />
            </>
          )
        }
      </Loaded>
      {isAdministrator && <SshKey />}
    </>
  );
}

function Actions() {
  const isAdministrator = useIsAdministrator();
  return (
    <>
      <a className="button" href={apiUrl("GET /machines/export")} download="machines.conf">
        Export
      </a>
      {isAdministrator && (
        <Link className="button primary" to="/machines/new">
          Add a machine
        </Link>
      )}
    </>
  );
}

function Totals({ machines }: { machines: Machine[] }) {
  const total = (count: (machine: Machine) => number) => machines.reduce((sum, machine) => sum + count(machine), 0);
  const down = machines.filter(({ health }) => health === "down").length;
  const busy = total(({ busySlots }) => busySlots);
  const slots = total(({ maxJobs }) => maxJobs);
  return (
    <>
      <span>
        {formatCount(machines.length, "machine")}
        {down > 0 && `, ${down} down`}
      </span>
      <span>
        {busy} of {formatCount(slots, "slot")} busy
      </span>
    </>
  );
}

function FileProblems() {
  const problems = useQuery(setupQuery).data?.problems ?? [];
  if (problems.length === 0) return null;
  const lines = problems.map(({ file, line, message }) => `${file}${line === null ? "" : `:${line}`}: ${message}`);
  return (
    <Notice tone="bad" title={`The machines file has ${formatCount(problems.length, "problem")}`}>
      <p>Its last good list stays in use until the file is mended.</p>
      <Verbatim>{lines.join("\n")}</Verbatim>
    </Notice>
  );
}

function NoMachines() {
  return (
    <Panel title="The farm has no machines">
      <Empty>
        Nothing is built until it has one. <Link to="/machines/new">Add a machine</Link> that has Nix and an SSH server.
      </Empty>
    </Panel>
  );
}
