import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openLocalStore, type LocalStore } from "@kiln/local-nix";
import { MachineError, nixConfLines, probeMachine, unmetClaims, type MachineProbe, type Missing } from "@kiln/machines";
import type { MachineEntry } from "@kiln/nix-core";
import pLimit from "p-limit";
import { messageOf } from "../terminal/exit";

export type ProbeOutcome = { probe: MachineProbe; error: null } | { probe: null; error: string };

const AT_ONCE = 16;

/** One result for each machine, in their order. */
export async function probeMachines(machines: MachineEntry[], trialBuild: boolean): Promise<ProbeOutcome[]> {
  // A check leaves nothing behind, and stays out of a running farm's store.
  const scratch = await mkdtemp(join(tmpdir(), "kiln-check-"));
  let store: Promise<LocalStore> | undefined;
  const options = { farmKey: null, localStore: () => (store ??= openLocalStore(scratch)), trialBuild };
  try {
    return await pLimit(AT_ONCE).map(machines, async (machine): Promise<ProbeOutcome> => {
      try {
        return { probe: await probeMachine(machine, options), error: null };
      } catch (error) {
        const remedy = error instanceof MachineError ? `\n${error.remedy}` : "";
        return { probe: null, error: messageOf(error) + remedy };
      }
    });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

/**
 * Lists the systems and features that a machine's entry declares but its Nix lacks. Nix refuses the steps that need
 * them.
 */
export function missingCapabilities(machine: MachineEntry, { systems, features }: MachineProbe): string[] {
  // A machine that allows only a forced SSH command does not report its systems or features.
  if (systems.length === 0) return [];
  const missing = unmetClaims(machine, { systems, features });
  const lacks = (setting: string, part: Partial<Missing>) => {
    const names = Object.values(part).flat();
    const lines = nixConfLines({ systems: [], features: [], ...part }).map((line) => `"${line}"`);
    const problem = `${machine.name} does not have ${names.join(", ")} in its ${setting}`;
    return names.length > 0 ? [`${problem}: its nix.conf needs ${lines.join(" and ")}`] : [];
  };
  return [
    ...lacks("system or extra-platforms", { systems: missing.systems }),
    ...lacks("system-features", { features: missing.features }),
  ];
}
