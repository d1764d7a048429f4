import { unusedParts, type MachineEntry } from "@kiln/nix-core";
import { describeProblem, readMachines } from "../machines/file";
import { missingCapabilities, probeMachines, type ProbeOutcome } from "../machines/probe";
import { commaList, printMachineWarnings } from "../machines/show";
import { EXIT } from "../terminal/exit";
import { print, printJson, printStderr, stderrColours, stdoutColours, warning } from "../terminal/output";
import { table, type Cell } from "../terminal/table";
import { count, indent, sanitize, sanitizeLine } from "../terminal/text";

export interface CheckOptions {
  connect: boolean;
  trialBuild: boolean;
  json?: boolean;
}

interface Checked {
  machine: MachineEntry;
  trial: ProbeOutcome | undefined;
}

export async function checkMachines(path: string, options: CheckOptions): Promise<void> {
  const { machines, resolved, problems } = await readMachines(path);
  const connect = options.connect && machines.length > 0;
  if (connect) printStderr(`Trying ${count(machines.length, "machine")}`);
  const trials = connect ? await probeMachines(resolved, options.trialBuild) : [];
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
      if (trial?.error)
        printStderr(`${stderrColours.red(`${sanitizeLine(machine.name)}:`)}\n${indent(sanitize(trial.error))}`);
    }
    for (const problem of problems)
      printStderr(`${stderrColours.red("error:")} ${sanitizeLine(describeProblem(problem))}`);
  }
  for (const { machine, trial } of checked) {
    printMachineWarnings({ name: machine.name, warnings: unusedParts(machine) });
    for (const claim of trial?.probe ? missingCapabilities(machine, trial.probe) : []) printStderr(warning(claim));
  }
  if (!options.json) printStderr(`${count(machines.length, "machine")}, ${count(faults, "problem")}`);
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
    headings.map((text) => ({ text, paint: stdoutColours.dim })),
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

function result({ probe }: ProbeOutcome): Cell {
  if (!probe) return { text: "failed", paint: stdoutColours.red };
  return { text: probe.nixVersion ? `ok, Nix ${probe.nixVersion}` : "ok", paint: stdoutColours.green };
}
