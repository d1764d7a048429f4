import { listMachines, readMachineStates } from "@kiln/db/machines";
import type { LocalStore } from "@kiln/local-nix";
import { MachineError, probeMachine } from "@kiln/machines";
import { parseAddress, type MachineEntry } from "@kiln/nix-core";
import { machineSelector } from "@kiln/server/machine-selector";
import pLimit from "p-limit";
import { describeProblem, readMachines } from "../machines/file";
import { unmetClaims } from "../machines/try";
import { count } from "../terminal/text";
import type { Database } from "./database";
import { attempt, fault, ok, skipped, warning, type Verdict } from "./finding";
import type { Situation } from "./situation";

const AT_ONCE = 32;
const STAGE_MS = 8000;
const MACHINE_MS = 30_000;
const LOOK_AT_IT = 'Mend that, and try it with "kiln machines check".';

/** `problem` is what the farm's own workers have found. */
export type Patient = MachineEntry & { drained?: boolean; problem?: string | null };

export const isLocal = ({ name }: Patient) => parseAddress(name).kind === "local";

/** Those of the database while it runs, and else those of the machines file. */
export async function findMachines({ settings, command }: Situation, { sql }: Database) {
  const path = command === "worker" ? undefined : settings.KILN_MACHINES_FILE;
  const file = path === undefined ? undefined : await readMachines(path);
  const problems = (file?.problems ?? []).map((problem) => fault(describeProblem(problem), "Correct that line."));
  let machines: Patient[] = file?.resolved ?? [];
  if (sql) {
    const [stored, states] = await Promise.all([listMachines(sql), readMachineStates(sql)]);
    const down = new Map(states.filter(({ state }) => state === "down").map(({ id, error }) => [id, error]));
    const known = new Set(stored.map(({ name }) => name));
    const added = machines.filter(({ name }) => !known.has(name));
    machines = [...stored.map((machine) => ({ ...machine, problem: down.get(machine.id) })), ...added];
  }
  const reach = new RegExp(command === "api" ? "" : machineSelector(settings.KILN_WORKER_MACHINES));
  return { machines: machines.filter(({ name }) => reach.test(name)), problems };
}

export function checkNoMachines({ settings, hasOwnDatabase }: Situation, { sql }: Database): Verdict {
  if (!sql && (hasOwnDatabase || !settings.KILN_BUILD_LOCALLY)) {
    return skipped("They are tried while the farm's database runs, or with KILN_MACHINES_FILE");
  }
  if (settings.KILN_BUILD_LOCALLY) return ok("None is configured, so the farm builds on localhost");
  return warning("There is no machine to build on", 'Add one with "kiln machines add".');
}

/** An API's host need not reach the machines, so there the workers' word counts. */
export function checkMachines({ command }: Situation, machines: readonly Patient[], access: Access) {
  return pLimit(AT_ONCE).map(machines, async (machine): Promise<Verdict> => {
    const { name, problem, drained } = machine;
    const verdict =
      command === "api"
        ? ok(`${name}: no worker has found a fault`)
        : await attempt(`Check that ${name} runs, and is not overloaded.`, () => reach(machine, access), MACHINE_MS);
    if (verdict.status === "fault") return drained ? warning(`${verdict.message} (drained)`, verdict.remedy) : verdict;
    return problem ? fault(`The farm finds ${name} down: ${problem}`, LOOK_AT_IT) : verdict;
  });
}

interface Access {
  farmKey: string | null;
  localStore: () => Promise<LocalStore>;
}

async function reach(machine: Patient, access: Access): Promise<Verdict> {
  try {
    // A trial build would leave its output in the machine's store.
    const probe = await probeMachine(machine, { ...access, timeoutMs: STAGE_MS, trialBuild: false });
    // Kiln itself turns on what its localhost claims.
    const claims = isLocal(machine) ? [] : unmetClaims(machine, probe);
    if (claims.length > 0) return warning(claims.join("; "), "Correct its entry, or its nix.conf.");
    return ok(`${machine.name}: Nix ${probe.nixVersion ?? "answers"}, ${count(machine.maxJobs, "slot")}`);
  } catch (error) {
    if (!(error instanceof MachineError)) throw error;
    const needsFarmKey = error.stage === "login" && machine.key === null && access.farmKey === null;
    if (needsFarmKey) return skipped(`${machine.name} answers. Logging in needs the farm's key, from its database`);
    return fault(error.message, error.remedy);
  }
}

export async function checkBuildSandbox(localStore: Access["localStore"]): Promise<Verdict> {
  const { reason } = await localStore();
  if (reason === null) return skipped("localhost builds through the Nix daemon, in its sandbox");
  try {
    await probeMachine(
      { name: "localhost", key: null, hostKey: null },
      { farmKey: null, localStore, trialBuild: true },
    );
    return ok(`A trial build ran in a private store, since ${reason}`);
  } catch (error) {
    if (error instanceof MachineError) return fault(error.message, error.remedy);
    throw error;
  }
}
