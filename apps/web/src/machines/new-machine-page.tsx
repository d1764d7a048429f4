import type { NewMachine, Probe, ProbeRequest } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useNavigate } from "@tanstack/react-router";
import { useState } from "react";
import { Restricted } from "../accounts/gates";
import { machinesQuery } from "../api/queries";
import { request } from "../api/request";
import { Command } from "../design/command";
import { Form } from "../design/form";
import { Check, Field, MoreFields } from "../design/form-fields";
import type { FormValues } from "../design/form-values";
import { Loaded } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Empty, Panel, PanelBody } from "../design/panel";
import { AccessFields, CapabilityFields, readAccess, readCapabilities } from "./machine-fields";
import { ProbeResult } from "./probe-result";
import { setupQuery } from "./queries";

type Proposal = Extract<Probe, { ok: true }>["proposal"];

const UNTRIED = { systems: [], maxJobs: 1, speed: 1, supportedFeatures: [], mandatoryFeatures: [] };

export function NewMachinePage() {
  return (
    <Restricted to="administrators">
      <div className="form stack">
        <PageHeader title="Add a machine" breadcrumbs={<Link to="/machines">Machines</Link>}>
          It needs Nix and an SSH server. Nothing of Kiln is installed on it.
        </PageHeader>
        <Preparation />
        <Steps />
      </div>
    </Restricted>
  );
}

function Preparation() {
  return (
    <Panel title="1. Let the farm in">
      <PanelBody>
        <p>
          Add the farm's key to <code>~/.ssh/authorized_keys</code> of a user on the machine:
        </p>
        <Loaded query={useQuery(setupQuery)}>{({ publicKey }) => <Command>{publicKey.trim()}</Command>}</Loaded>
        <p>
          Add that user to <code>trusted-users</code> in its <code>/etc/nix/nix.conf</code>, and restart the Nix daemon.
        </p>
      </PanelBody>
    </Panel>
  );
}

function Steps() {
  const [probe, setProbe] = useState<Probe | null>(null);
  const [proposal, setProposal] = useState<Proposal | null>(null);
  const [connects, setConnects] = useState(true);

  function forget() {
    setProbe(null);
    setProposal(null);
  }

  async function test(values: FormValues) {
    forget();
    const target = { name: values.text("name"), ...readAccess(values) };
    if (!connects) {
      setProposal({ ...UNTRIED, ...target });
      return;
    }
    const body: ProbeRequest = { ...target, trialBuild: values.checked("trialBuild") };
    const result = await request("POST /machines/probe", { body });
    setProbe(result);
    if (result.ok) setProposal(result.proposal);
  }

  return (
    <>
      <Panel title="2. Test the connection">
        <Form
          submit={connects ? "Test the connection" : "Continue"}
          pending="Trying the machine…"
          run={test}
          onEdit={forget}
        >
          <Field
            label="Address"
            name="name"
            required
            placeholder="ssh://nix@builder.example.org"
            hint="user@host, ssh://user@host:port, or localhost for the farm's own host"
          />
          <MoreFields summary="Keys and options">
            <AccessFields />
            <Check label="Run a trial build" name="trialBuild" defaultChecked disabled={!connects} />
            <Check
              label="Skip the test"
              hint="For a machine that is switched off"
              onChange={({ target }) => setConnects(!target.checked)}
            />
          </MoreFields>
        </Form>
        {probe && (
          <PanelBody>
            <ProbeResult probe={probe} />
          </PanelBody>
        )}
      </Panel>
      <Panel title="3. Say what it builds">
        {proposal ? <Confirmation proposal={proposal} /> : <Empty>The test fills this in.</Empty>}
      </Panel>
    </>
  );
}

function Confirmation({ proposal }: { proposal: Proposal }) {
  const navigate = useNavigate();
  const standIn = useQuery(machinesQuery(undefined)).data?.items.find(({ origin }) => origin === "default");
  async function add(values: FormValues) {
    const machine: NewMachine = { ...proposal, ...readCapabilities(values) };
    await request("POST /machines", { body: machine });
    await navigate({ to: "/machines" });
  }
  return (
    <Form submit="Add the machine" run={add}>
      <CapabilityFields machine={proposal} />
      {proposal.hostKey && <p>Adding {proposal.name} trusts the host key above, and no other.</p>}
      {standIn && standIn.name !== proposal.name && (
        <p>{standIn.name} builds only while the farm has no other machine. To keep it, add it too.</p>
      )}
    </Form>
  );
}
