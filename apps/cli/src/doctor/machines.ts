import { listMachines, readMachineStates } from "@kiln/db/machines";
import type { LocalStore } from "@kiln/local-nix";
import { MachineError, probeMachine, type FarmKey } from "@kiln/machines";
import { type MachineEntry, parseAddress } from "@kiln/nix-core";
import { machineSelector } from "@kiln/server/machine-selector";
import pLimit from "p-limit";
import { describeProblem, readMachines } from "../machines/file";
import { missingCapabilities } from "../machines/probe";
import { count } from "../terminal/text";
import type { Database } from "./database";
import { type CheckResult, fault, ok, runCheck, skipped, warning } from "./finding";
import type { Installation } from "./installation";

const AT_ONCE = 32;
const STAGE_MS = 8000;
const MACHINE_MS = 30_000;
const LOOK_AT_IT = 'Mend that, and try it with "kiln machines check".';

/** A machine to check. `problem` is the error for which the farm's workers have marked it as down. */
export type CheckedMachine = MachineEntry & { drained?: boolean; problem?: string | null };

export const isLocal = ({ name }: CheckedMachine) => parseAddress(name).kind === "local";

/** Lists the machines of the machines file and, while the database runs, those that are stored in it. */
export async function findMachines({ settings, command }: Installation, { sql }: Database) {
  const path = command === "worker" ? undefined : settings.KILN_MACHINES_FILE;
  const file = path === undefined ? undefined : await readMachines(path);
  const problems = (file?.problems ?? []).map((problem) => fault(describeProblem(problem), "Correct that line."));
  let machines: CheckedMachine[] = file?.resolved ?? [];
  if (sql) {
    const [stored, states] = await Promise.all([listMachines(sql), readMachineStates(sql)]);
    const down = new Map(states.filter(({ state }) => state === "down").map(({ id, error }) => [id, error]));
    const known = new Set(stored.map(({ name }) => name));
    const added = machines.filter(({ name }) => !known.has(name));
    machines = [...stored.map((machine) => ({ ...machine, problem: down.get(machine.id) })), ...added];
  }
  const selector = new RegExp(command === "api" ? "" : machineSelector(settings.KILN_WORKER_MACHINES));
  return { machines: machines.filter(({ name }) => selector.test(name)), problems };
}

export function checkNoMachines({ settings, hasEmbeddedDatabase }: Installation, { sql }: Database): CheckResult {
  if (!sql && (hasEmbeddedDatabase || !settings.KILN_BUILD_LOCALLY)) {
    return skipped("They are tried while the farm's database runs, or with KILN_MACHINES_FILE");
  }
  if (settings.KILN_BUILD_LOCALLY) return ok("None is configured, so the farm builds on localhost");
  return warning("There is no machine to build on", 'Add one with "kiln machines add".');
}

/**
 * An API's host need not be able to reach the machines, so there the check relies on what the workers have reported.
 */
export function checkMachines({ command }: Installation, machines: readonly CheckedMachine[], access: Access) {
  return pLimit(AT_ONCE).map(machines, async (machine): Promise<CheckResult> => {
    const { name, problem, drained } = machine;
    const result =
      command === "api"
        ? ok(`${name}: no worker has found a fault`)
        : await runCheck(
            `Check that ${name} runs, and is not overloaded.`,
            () => checkMachine(machine, access),
            MACHINE_MS,
          );
    if (result.status === "fault") return drained ? warning(`${result.message} (drained)`, result.remedy) : result;
    return problem ? fault(`The farm finds ${name} down: ${problem}`, LOOK_AT_IT) : result;
  });
}

interface Access {
  farmKey: FarmKey | null;
  localStore: () => Promise<LocalStore>;
}

async function checkMachine(machine: CheckedMachine, access: Access): Promise<CheckResult> {
  try {
    // A trial build would leave its output in the machine's store.
    const probe = await probeMachine(machine, { ...access, timeoutMs: STAGE_MS, trialBuild: false });
    // Kiln itself enables the systems and features of localhost, so they need no check.
    const missing = isLocal(machine) ? [] : missingCapabilities(machine, probe);
    if (missing.length > 0) return warning(missing.join("; "), "Correct its entry, or its nix.conf.");
    return ok(`${machine.name}: Nix ${probe.nixVersion ?? "answers"}, ${count(machine.maxJobs, "slot")}`);
  } catch (error) {
    if (!(error instanceof MachineError)) throw error;
    const needsFarmKey = error.stage === "login" && machine.key === null && access.farmKey === null;
    if (needsFarmKey) return skipped(`${machine.name} answers. Logging in needs the farm's key, from its database`);
    return fault(error.message, error.remedy);
  }
}

export async function checkBuildSandbox(localStore: Access["localStore"]): Promise<CheckResult> {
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
