import { randomUUID } from "node:crypto";
import { stripVTControlCharacters } from "node:util";
import { printDerivation, textPath, type Derivation } from "@kiln/nix-core";
import { within } from "./deadline";
import { LOCAL_SYSTEM } from "./local-system";
import { MachineError, messageOf } from "./machine-error";
import type { ServeSession } from "./sessions/serve-session";

const NAME = "kiln-trial";
const TIMEOUT_S = 60;

/** No Nix has a system or a feature of this name. */
const IMPOSSIBLE = "kiln-none";
const OWN_SYSTEM = /(?:but I am a|Current system:) '([^']+)'/;
const OWN_FEATURES = /(?:(?:but I am a|Current system:) '[^']+' with features|Available features:) \{([^}]*)\}/;
const NO_JOBS = /unable to start any build|max-jobs = 0/;

/** What a Nix says of itself. Each part is null if it is not said in words that Kiln knows. */
export interface NixOffer {
  system: string | null;
  features: string[] | null;
}

/**
 * Asks for a build that Nix must refuse, and reads the refusal. Unlike a look at nix.conf, this reaches the Nix that
 * builds, also behind a forced command, or behind a daemon that has other settings.
 */
export async function askOffer(machine: string, session: ServeSession): Promise<NixOffer> {
  const refusal = (await build(machine, session, IMPOSSIBLE, "exit 1", IMPOSSIBLE)) ?? "";
  if (!session.usable || NO_JOBS.test(refusal)) throw explain(machine, refusal);
  const features = OWN_FEATURES.exec(refusal)?.[1];
  return {
    system: OWN_SYSTEM.exec(refusal)?.[1] ?? null,
    features: features === undefined ? null : (features.match(/[^\s,]+/g) ?? []),
  };
}

/** A refusal does not list `extra-platforms`, so each is asked for by itself, with a build that leaves nothing. */
export async function refusesSystem(machine: string, session: ServeSession, system: string): Promise<boolean> {
  const failure = (await build(machine, session, system, "exit 1")) ?? "";
  if (!session.usable) throw explain(machine, failure);
  return OWN_SYSTEM.test(failure);
}

/** Builds one tiny derivation, since some faults show only in a build. Its output is left as garbage. */
export async function runTrialBuild(machine: string, session: ServeSession, system: string | null): Promise<void> {
  const failure = await build(machine, session, system ?? LOCAL_SYSTEM, 'echo built > "$out"');
  if (failure !== null) throw explain(machine, failure);
}

/** Returns null on success, and otherwise Nix's error. */
async function build(
  machine: string,
  session: ServeSession,
  system: string,
  script: string,
  requiredSystemFeatures = "",
): Promise<string | null> {
  if (session.usable) session.log.reset();
  // Nix does not check the output path that a trusted user gives, so any unused one will do.
  const nonce = randomUUID();
  const out = textPath(NAME, Buffer.from(nonce), []);
  const drv: Derivation = {
    outputs: new Map([["out", { path: out, hashAlgo: "", hash: "" }]]),
    inputDrvs: new Map(),
    inputSrcs: [],
    system,
    builder: "/bin/sh",
    args: ["-c", script],
    // With ca-derivations on, Nix knows a derivation by all but its output paths, and would answer with the last trial.
    env: new Map(Object.entries({ out, nonce, requiredSystemFeatures })),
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
  if (NO_JOBS.test(failure)) {
    const remedy = `Put "max-jobs = auto" in its nix.conf, and restart nix-daemon if it runs.`;
    return new MachineError("nix", `Nix on ${machine} builds nothing, since it has max-jobs = 0`, remedy);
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
