import type { Machine } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { useIsAdministrator } from "../accounts/session";
import { request } from "../api/request";
import { Action } from "../design/action";
import { Fact, Facts } from "../design/facts";
import { Notice, Verbatim } from "../design/notice";
import { Panel, PanelBody } from "../design/panel";
import { StatusBadge } from "../statuses/status";
import { formatBytes } from "../units/format";
import { Ago, Countdown } from "../units/time";
import { RunningSteps } from "./running-steps";
import { Usage } from "./usage";

const MOST_SLOTS_DRAWN = 64;

export function MachinePanel({ machine, title }: { machine: Machine; title?: string }) {
  const isAdministrator = useIsAdministrator();
  const { id, name, health, drained, systems, supportedFeatures, mandatoryFeatures, load, freeDisk, running } = machine;
  return (
    <Panel
      title={
        title ?? (
          <Link className="machine-name" to="/machines/$id" params={{ id }}>
            {name}
          </Link>
        )
      }
      aside={
        <>
          {drained && <StatusBadge status="drained" />}
          <StatusBadge status={health} />
          {isAdministrator && (
            <Action run={() => request(`POST /machines/{id}/${drained ? "resume" : "drain"}`, { path: { id } })}>
              {drained ? "Resume" : "Drain"}
            </Action>
          )}
        </>
      }
    >
      <PanelBody>
        <Facts>
          <Fact name="Slots">
            <Slots machine={machine} />
          </Fact>
          <Fact name="Last day">
            <Usage machine={id} />
          </Fact>
          <Fact name="Systems">{systems.join(", ")}</Fact>
          <Fact name="Features">{supportedFeatures.join(", ")}</Fact>
          <Fact name="Mandatory">{mandatoryFeatures.join(", ")}</Fact>
          <Fact name="Speed">{String(machine.speed)}</Fact>
          <Fact name="Load">{load?.toFixed(2)}</Fact>
          <Fact name="Free disk">{freeDisk !== null && formatBytes(freeDisk)}</Fact>
        </Facts>
        {drained && <p className="muted">It finishes what it has, and gets no new steps until it is resumed.</p>}
        <Missing machine={machine} />
        <LastError machine={machine} />
      </PanelBody>
      {running.length > 0 && <RunningSteps steps={running} />}
    </Panel>
  );
}

function Slots({ machine: { busySlots, maxJobs } }: { machine: Machine }) {
  const drawn = Math.min(maxJobs, MOST_SLOTS_DRAWN);
  return (
    <div className="cluster">
      <span className="figure">
        {busySlots} of {maxJobs} busy
      </span>
      <span className="slots" aria-hidden>
        {Array.from({ length: drawn }, (_, slot) => (
          <span key={slot} data-busy={slot < (busySlots * drawn) / maxJobs} />
        ))}
      </span>
    </div>
  );
}

function Missing({ machine: { missing } }: { machine: Machine }) {
  if (missing === null) return null;
  const names = [...missing.systems, ...missing.features].join(", ");
  return (
    <Notice tone="warning" title={`Its Nix lacks ${names}`}>
      <p>
        It gets no step that needs this. Correct its entry, or add this to its nix.conf and restart nix-daemon if it
        runs:
      </p>
      <Verbatim>{missing.nixConf.join("\n")}</Verbatim>
    </Notice>
  );
}

function LastError({ machine: { health, error, errorAt, retryAt } }: { machine: Machine }) {
  if (error === null) return null;
  const down = health === "down";
  return (
    <Notice tone={down ? "bad" : "neutral"} title={<>Last error {errorAt && <Ago time={errorAt} />}</>}>
      <Verbatim>{error}</Verbatim>
      {down && retryAt && (
        // A screen reader would read the notice out again with every second.
        <p className="muted" aria-live="off">
          Trying again <Countdown to={retryAt} />
        </p>
      )}
    </Notice>
  );
}
