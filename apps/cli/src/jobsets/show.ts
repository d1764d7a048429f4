import type { Jobset } from "@kiln/contracts";
import { describeChoice, describeExcludes, notesOf } from "../inputs/selection";
import { print, stdoutColours, warning } from "../terminal/output";
import { printFacts, printRows, type Cell } from "../terminal/table";
import { count, duration, indent, sanitize, withoutErrorLabel } from "../terminal/text";
import { addressOf } from "./address";

export function printJobsets(jobsets: Jobset[]): void {
  printRows(
    ["JOBSET", "STATE", "EVALUATION", "SOURCE"],
    jobsets.map((jobset) => [addressOf(jobset), stateOf(jobset), String(jobset.evaluation ?? "-"), sourceOf(jobset)]),
    'No jobsets. Add one with "kiln jobset add URL".',
  );
}

export function printJobset(jobset: Jobset): void {
  const { inputs, pollSeconds, error, refsError } = jobset;
  const cancels = [
    jobset.cancelOnBranches && "branches",
    jobset.requests && jobset.cancelOnRequests && "pull requests",
  ];
  printFacts([
    ["Jobset", addressOf(jobset)],
    ["Description", jobset.description],
    ["State", stateOf(jobset)],
    ["Declared", jobset.declared ? "by its project" : null],
    ["Source", sourceOf(jobset)],
    ...Object.entries(inputs).map(([name, { type, value }]): [string, Cell] => ["Input", `${name}=${type}:${value}`]),
    ["Attributes", describeChoice(jobset)],
    ["Excluded", describeExcludes(jobset)],
    ...notesOf(jobset).map((note): [string, Cell] => ["Note", note]),
    ["Branches", jobset.branches.join(", ")],
    ["Pull requests", jobset.requests ? "followed" : null],
    ["A push cancels on", cancels.filter(Boolean).join(" and ")],
    ["Systems", jobset.systems?.join(", ") ?? null],
    ["Polling", pollSeconds > 0 ? `every ${duration(pollSeconds * 1000)}` : "off"],
    ["Keeps", jobset.keepEvaluations === null ? null : count(jobset.keepEvaluations, "evaluation")],
    ["Shares", String(jobset.shares)],
    ["Import from derivation", jobset.allowImportFromDerivation ? "allowed" : null],
    ["Checked", jobset.checkedAt],
    ["Evaluation", jobset.evaluation === null ? null : String(jobset.evaluation)],
  ]);
  if (jobset.warnings.length > 0) print(`\n${jobset.warnings.map((text) => warning(text, stdoutColours)).join("\n")}`);
  for (const fault of new Set([error, refsError])) {
    if (fault !== null)
      print(`\n${stdoutColours.red("Error:")}\n${indent(withoutErrorLabel(sanitize(fault)).trimEnd())}`);
  }
}

function stateOf({ enabled, oneShot, pending, error, warnings }: Jobset): Cell {
  if (pending) return { text: "checking", paint: stdoutColours.cyan };
  if (!enabled) return { text: "disabled", paint: stdoutColours.dim };
  if (error !== null) return { text: "error", paint: stdoutColours.red };
  const text = oneShot ? "one-shot" : "enabled";
  if (warnings.length === 0) return { text, paint: stdoutColours.green };
  return { text: `${text}, ${count(warnings.length, "warning")}`, paint: stdoutColours.yellow };
}

function sourceOf({ source, inputs }: Jobset): string {
  if (source === null) return "-";
  if (source.kind === "flake") return source.reference;
  const place = inputs[source.input]?.value ?? source.input;
  return source.file === null ? place : `${source.file} in ${place}`;
}
