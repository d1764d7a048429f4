import "./machines.css";
import type { Machine } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { useSearch } from "@tanstack/react-router";
import { machinesQuery } from "../api/queries";
import { Command } from "../design/command";
import { Loaded } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Pager } from "../design/pager";
import { Panel, PanelBody } from "../design/panel";
import { formatCount } from "../units/format";
import { MachinePanel } from "./machine-panel";

export function MachinesPage() {
  const { cursor } = useSearch({ from: "/machines" });
  const query = useQuery(machinesQuery(cursor));
  const wholeFarm = cursor === undefined && query.data?.next === null ? query.data.items : [];
  return (
    <>
      <PageHeader title="Machines">{wholeFarm.length > 0 && <Totals machines={wholeFarm} />}</PageHeader>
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

function NoMachines() {
  return (
    <Panel title="The farm has no machines">
      <PanelBody>
        <p>
          List them in a file in Nix's format, which <code>remote-systems.conf.example</code> explains. Then check the
          file, and start the farm with it:
        </p>
        <Command>{"kiln machines check machines.conf\nkiln up --machines machines.conf"}</Command>
      </PanelBody>
    </Panel>
  );
}
