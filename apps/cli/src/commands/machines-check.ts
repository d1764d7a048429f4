import type { MachineEntry } from "@kiln/nix-core";
import { describeProblem, readMachines } from "../machines/file";
import { commaList } from "../machines/show";
import { type Trial, tryMachines, unmetClaims } from "../machines/try";
import { EXIT } from "../terminal/exit";
import { print, printed, printJson, tell, told, warning } from "../terminal/output";
import { type Cell, table } from "../terminal/table";
import { count, harmless, harmlessLine, indent } from "../terminal/text";

export interface CheckOptions {
  connect: boolean;
  trialBuild: boolean;
  json?: boolean;
}

interface Checked {
  machine: MachineEntry;
  trial: Trial | undefined;
}

export async function checkMachines(path: string, options: CheckOptions): Promise<void> {
  const { machines, resolved, problems } = await readMachines(path);
  const connect = options.connect && machines.length > 0;
  if (connect) tell(`Trying ${count(machines.length, "machine")}`);
  const trials = connect ? await tryMachines(resolved, options.trialBuild) : [];
  const checked = machines.map((machine, index): Checked => ({ machine, trial: trials[index] }));
  const faults = problems.length + trials.filter(({ error }) => error !== null).length;

  if (options.json) {
    printJson({
      machines: checked.map(machineDocument),
      problems: problems.map(({ file, line, message }) => ({ line, message, ...(file !== path && { file }) })),
    });
  } else {
    if (checked.length > 0) print(machineTable(checked, connect).join("\n"));
    for (const { machine, trial } of checked) {
      if (trial?.error) tell(`${told.red(`${harmlessLine(machine.name)}:`)}\n${indent(harmless(trial.error))}`);
    }
    for (const problem of problems) tell(`${told.red("error:")} ${harmlessLine(describeProblem(problem))}`);
  }
  for (const { machine, trial } of checked) {
    for (const claim of trial?.probe ? unmetClaims(machine, trial.probe) : []) tell(warning(claim));
  }
  if (!options.json) tell(`${count(machines.length, "machine")}, ${count(faults, "problem")}`);
  if (faults > 0) process.exitCode = EXIT.failed;
}

function machineDocument({ machine, trial }: Checked) {
  const { name, systems, key, maxJobs, speed, supportedFeatures, mandatoryFeatures } = machine;
  const reachable = trial ? trial.error === null : null;
  return {
    name,
    systems,
    key,
    maxJobs,
    speed,
    supportedFeatures,
    mandatoryFeatures,
    reachable,
    error: trial?.error ?? null,
  };
}

function machineTable(checked: Checked[], tried: boolean): string[] {
  const headings = ["MACHINE", "SYSTEMS", "SLOTS", "SPEED", "SUPPORTED", "MANDATORY", ...(tried ? ["RESULT"] : [])];
  return table([
    headings.map((text) => ({ text, paint: printed.dim })),
    ...checked.map(({ machine, trial }) => [
      machine.name,
      commaList(machine.systems),
      String(machine.maxJobs),
      String(machine.speed),
      commaList(machine.supportedFeatures),
      commaList(machine.mandatoryFeatures),
      ...(trial ? [result(trial)] : []),
    ]),
  ]);
}

function result({ probe }: Trial): Cell {
  if (!probe) return { text: "failed", paint: printed.red };
  return { text: probe.nixVersion ? `ok, Nix ${probe.nixVersion}` : "ok", paint: printed.green };
}
