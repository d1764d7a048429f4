import type { Machine, MachineSettings, Probe } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useNavigate, useParams } from "@tanstack/react-router";
import { useState } from "react";
import { useIsAdministrator } from "../accounts/session";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Form } from "../design/form";
import { FieldGroup } from "../design/form-fields";
import { changesFrom, type FormValues } from "../design/form-values";
import { Loaded } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Panel } from "../design/panel";
import { Warnings } from "../design/warnings";
import { AccessFields, CapabilityFields, readAccess, readCapabilities } from "./machine-fields";
import { MachinePanel } from "./machine-panel";
import { ProbeResult } from "./probe-result";
import { machineQuery } from "./queries";
import "./machines.css";

const ORIGINS: Record<Machine["origin"], string> = {
  file: "It comes from the machines file, and is changed or removed there.",
  api: "It was added by an administrator.",
  default: "It builds until another machine is added.",
};

export function MachinePage() {
  const { id } = useParams({ from: "/machines/$id" });
  const isAdministrator = useIsAdministrator();
  return (
    <Loaded query={useQuery(machineQuery(id))}>
      {(machine) => (
        <>
          <PageHeader
            title={machine.name}
            breadcrumbs={
              <Link to="/machines" activeOptions={{ exact: true }}>
                Machines
              </Link>
            }
            actions={isAdministrator && machine.origin === "api" && <Remove machine={machine} />}
          >
            {ORIGINS[machine.origin]}
          </PageHeader>
          <Warnings warnings={machine.warnings} />
          <div className="columns even">
            <div className="stack">
              <MachinePanel machine={machine} title="State" />
              {isAdministrator && <Connection machine={machine} />}
            </div>
            {isAdministrator && <Settings machine={machine} />}
          </div>
        </>
      )}
    </Loaded>
  );
}

function Remove({ machine: { id, name } }: { machine: Machine }) {
  const navigate = useNavigate();
  return (
    <Action
      question={`Remove ${name} from the farm? To keep it and only stop new steps, drain it instead.`}
      run={() => request("DELETE /machines/{id}", { path: { id } }).then(() => navigate({ to: "/machines" }))}
    >
      Remove
    </Action>
  );
}

function Settings({ machine }: { machine: Machine }) {
  const fixed = machine.origin === "file";
  const { systems, maxJobs, speed, supportedFeatures, mandatoryFeatures, key, hostKey } = machine;
  const shown: MachineSettings = { systems, maxJobs, speed, supportedFeatures, mandatoryFeatures, key, hostKey };
  function save(values: FormValues) {
    const changes = changesFrom(shown, { ...readCapabilities(values), ...readAccess(values) });
    return request("PATCH /machines/{id}", { path: { id: machine.id }, body: changes });
  }
  return (
    <Panel title="Settings">
      <Form submit={fixed ? undefined : "Save"} done="Saved" run={save}>
        <FieldGroup key={JSON.stringify(shown)} disabled={fixed}>
          <CapabilityFields machine={machine} />
          <AccessFields machine={machine} />
        </FieldGroup>
      </Form>
    </Panel>
  );
}

function Connection({ machine: { id, name, key, hostKey } }: { machine: Machine }) {
  const [probe, setProbe] = useState<Probe | null>(null);
  async function test() {
    setProbe(null);
    setProbe(await request("POST /machines/probe", { body: { name, key, hostKey } }));
  }
  const forget = hostKey !== null && (
    <Action
      question={`Kiln will trust whichever host key ${name} shows next. Do this only if you know why its key has changed.`}
      run={() => request("POST /machines/{id}/forget-host-key", { path: { id } }).then(() => setProbe(null))}
    >
      Forget the host key
    </Action>
  );
  return (
    <Panel title="Connection" aside={forget}>
      <Form submit="Test the connection" pending="Trying the machine…" run={test}>
        {probe ? <ProbeResult probe={probe} /> : <p>Connects as a worker would, and runs a trial build.</p>}
      </Form>
    </Panel>
  );
}
