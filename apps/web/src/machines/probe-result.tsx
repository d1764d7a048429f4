import type { Probe } from "@kiln/contracts";
import { Fact, Facts } from "../design/facts";
import { Notice, Verbatim } from "../design/notice";

type Stage = Extract<Probe, { ok: false }>["stage"];

const FAULTS: Record<Stage, string> = {
  name: "The address could not be used",
  connection: "The machine could not be reached",
  "host-key": "The host key was not accepted",
  login: "The login failed",
  nix: "Nix could not be started",
  trust: "Its Nix does not trust the user",
  sandbox: "The trial build failed",
  session: "The session broke off",
};

export function ProbeResult({ probe }: { probe: Probe }) {
  if (!probe.ok) {
    return (
      <Notice tone="bad" icon="cross" title={FAULTS[probe.stage]}>
        <Facts>
          <Fact name="Stage">{probe.stage}</Fact>
          <Fact name="Error">
            <Verbatim>{probe.error}</Verbatim>
          </Fact>
          <Fact name="Remedy">{probe.remedy}</Fact>
        </Facts>
      </Notice>
    );
  }
  return (
    <Notice tone="good" icon="check" title="The connection works">
      <Facts>
        <Fact name="Host key">{probe.fingerprint && <code>{probe.fingerprint}</code>}</Fact>
        <Fact name="Nix">{probe.nixVersion}</Fact>
        <Fact name="Cores">{probe.cores}</Fact>
        <Fact name="Systems">{probe.proposal.systems.join(", ") || "Unknown: it allows only a forced command"}</Fact>
      </Facts>
    </Notice>
  );
}
