import { randomUUID } from "node:crypto";
import { stripVTControlCharacters } from "node:util";
import { type Derivation, printDerivation, textPath } from "@kiln/nix-core";
import { within } from "./deadline";
import { LOCAL_SYSTEM } from "./local-system";
import { MachineError, messageOf } from "./machine-error";
import type { ServeSession } from "./sessions/serve-session";

const NAME = "kiln-trial";
const TIMEOUT_S = 60;

/** Builds one tiny derivation, since some faults show only in a build. Its output is left as garbage. */
export async function runTrialBuild(machine: string, session: ServeSession, system: string | null): Promise<void> {
  let failure = await build(machine, session, system ?? LOCAL_SYSTEM);
  // A machine behind a forced command names its system only in this complaint.
  const ownSystem = /(?:but I am a|Current system:) '([^']+)'/.exec(failure ?? "")?.[1];
  if (ownSystem) failure = await build(machine, session, ownSystem);
  if (failure !== null) throw explain(machine, failure);
}

/** Returns null on success, and otherwise Nix's error. */
async function build(machine: string, session: ServeSession, system: string): Promise<string | null> {
  // Nix does not check the output path that a trusted user gives, so any unused one will do.
  const nonce = randomUUID();
  const out = textPath(NAME, Buffer.from(nonce), []);
  const drv: Derivation = {
    outputs: new Map([["out", { path: out, hashAlgo: "", hash: "" }]]),
    inputDrvs: new Map(),
    inputSrcs: [],
    system,
    builder: "/bin/sh",
    args: ["-c", 'echo built > "$out"'],
    // With ca-derivations on, Nix knows a derivation by all but its output paths, and would answer with the last trial.
    env: new Map(Object.entries({ out, nonce })),
  };
  const drvPath = textPath(`${NAME}.drv`, printDerivation(drv), []);
  const building = session.client.build(drvPath, drv, [], { timeout: 0, maxSilent: 0, maxLogSize: 0 });
  try {
    const { status, message } = await within(TIMEOUT_S * 1000, building, () => {
      const remedy = "Check the machine's load, and that one of its build users is free.";
      return new MachineError("session", `A trial build on ${machine} took over ${TIMEOUT_S} s`, remedy);
    });
    if (status === "built") return null;
    await session.drainLog();
    return `${stripVTControlCharacters(message)}\n${session.log.tail()}`.trim();
  } catch (error) {
    if (error instanceof MachineError) throw error;
    await session.abort();
    return `${messageOf(error)}; ${await session.closed}`;
  }
}

function explain(machine: string, failure: string): MachineError {
  const fault = (stage: MachineError["stage"], what: string, remedy: string) =>
    new MachineError(stage, `${what}: ${failure}`, remedy);
  if (/not privileged|not allowed to connect|daemon-socket.*Permission denied/.test(failure)) {
    const remedy = "Add the SSH user to trusted-users in /etc/nix/nix.conf there, and restart nix-daemon.";
    return fault("trust", `Nix on ${machine} does not trust this user`, remedy);
  }
  if (failure.includes("building paths is not allowed")) {
    const remedy = "Add --write to the forced command (on NixOS: nix.sshServe.write = true).";
    return fault("trust", `${machine} lets this key read its store, but not build`, remedy);
  }
  if (failure.includes("/bin/sh")) {
    const remedy = `Install a static busybox there, and put "sandbox-paths = /bin/sh=/bin/busybox" in its nix.conf.`;
    return fault("sandbox", `The build sandbox of ${machine} has no working /bin/sh`, remedy);
  }
  if (/sandbox|namespace|setting up the build environment|getting attributes of|mount|clon(e|ing)/i.test(failure)) {
    const remedy = "Check that all sandbox-paths in its nix.conf exist, and that its kernel allows user namespaces.";
    return fault("sandbox", `Nix on ${machine} cannot set up its build sandbox`, remedy);
  }
  return fault("nix", `A trial build failed on ${machine}`, "Mend what Nix reports, and check the free disk space.");
}
