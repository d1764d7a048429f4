import type { Machine, NewMachine } from "@kiln/contracts";
import { print, printWarnings, stdoutColours } from "../terminal/output";
import { printRows, type Cell } from "../terminal/table";
import { duration, indent, sanitize, sanitizeLine, size } from "../terminal/text";

export const commaList = (names: readonly string[] = []) => names.join(",") || "-";

export function printMachines(machines: Machine[]): void {
  printRows(
    ["ID", "MACHINE", "STATE", "SLOTS", "SPEED", "LOAD", "FREE DISK", "SYSTEMS", "SUPPORTED", "MANDATORY"],
    machines.map((machine) => [
      String(machine.id),
      machine.name,
      stateOf(machine),
      `${machine.busySlots}/${machine.maxJobs}`,
      String(machine.speed),
      machine.load?.toFixed(2) ?? "-",
      machine.freeDisk === null ? "-" : size(machine.freeDisk),
      commaList(machine.systems),
      commaList(machine.supportedFeatures),
      commaList(machine.mandatoryFeatures),
    ]),
    'No machines. "kiln machines add USER@HOST" adds one.',
  );
  for (const machine of machines) {
    if (machine.error !== null) print(`\n${faultHeading(machine)}\n${indent(sanitize(machine.error))}`);
    if (machine.missing) print(`\n${describeMissing(machine.name, machine.missing)}`);
    printMachineWarnings(machine);
  }
}

function describeMissing(name: string, { systems, features, nixConf }: NonNullable<Machine["missing"]>): string {
  const heading = `The Nix of ${name} lacks ${[...systems, ...features].join(", ")}, which its entry claims.`;
  const remedy = "Correct the entry, or add this to its nix.conf and restart nix-daemon if it runs:";
  return `${stdoutColours.yellow(sanitizeLine(heading))}\n${remedy}\n${indent(sanitize(nixConf.join("\n")))}`;
}

export function printMachineWarnings({ name, warnings }: Pick<Machine, "name" | "warnings">): void {
  printWarnings(warnings.map((warning) => `${name}: ${warning}`));
}

export const entryFacts = (entry: NewMachine): [string, string | null][] => [
  ["Machine", entry.name],
  ["Systems", commaList(entry.systems)],
  ["Slots", String(entry.maxJobs ?? 1)],
  ["Speed", String(entry.speed ?? 1)],
  ["Supported", commaList(entry.supportedFeatures)],
  ["Mandatory", commaList(entry.mandatoryFeatures)],
  ["Key", entry.key ?? null],
];

function stateOf({ health, drained, busySlots }: Machine): Cell {
  if (health === "down") return { text: drained ? "down, drained" : "down", paint: stdoutColours.red };
  if (drained) return { text: busySlots > 0 ? "draining" : "drained", paint: stdoutColours.yellow };
  return health === "up"
    ? { text: "up", paint: stdoutColours.green }
    : { text: "connecting", paint: stdoutColours.cyan };
}

function faultHeading({ name, health, errorAt, retryAt }: Machine): string {
  const machine = sanitizeLine(name);
  if (health !== "down") {
    return stdoutColours.dim(
      `Last error of ${machine}${errorAt ? `, ${duration(Date.now() - Date.parse(errorAt))} ago` : ""}:`,
    );
  }
  return stdoutColours.red(
    `${machine} is down${retryAt ? `; next try in ${duration(Date.parse(retryAt) - Date.now())}` : ""}:`,
  );
}
