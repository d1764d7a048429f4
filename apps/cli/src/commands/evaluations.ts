import type { JobChange, LockedInput } from "@kiln/contracts";
import { evaluationError } from "../build/results";
import { jobCounts } from "../build/summary";
import { FarmClient } from "../farm/client";
import { describeLeftOut } from "../inputs/selection";
import { jobsetPath, parseAddress } from "../jobsets/address";
import { print, printJson, stdoutColours, warning, type JsonOption } from "../terminal/output";
import { printFacts, printRows, table } from "../terminal/table";
import { indent, sanitize, sanitizeLine, timestamp, withoutErrorLabel } from "../terminal/text";

const MOST_LINES = 30;
const CHANGE_HEADINGS: Record<JobChange["change"], string> = {
  new: "New",
  removed: "Removed",
  "newly-failing": "Newly failing",
  fixed: "Fixed",
};

export async function listEvaluations(
  scope: string | undefined,
  options: JsonOption & { limit: number; ref?: string },
) {
  const farm = new FarmClient();
  const query = { limit: options.limit, ...(await filterFor(farm, scope)), ref: options.ref };
  const { items: evaluations, next } = await farm.request("GET /evaluations", { query });
  if (options.json) {
    printJson({ evaluations, more: next !== null });
    return;
  }
  printRows(
    ["ID", "JOBSET", "CREATED", "STATUS", "JOBS"],
    evaluations.map((evaluation) => [
      String(evaluation.id),
      `${evaluation.project}:${evaluation.jobset}${evaluation.ref === null ? "" : ` ${evaluation.ref}`}`,
      timestamp(evaluation.createdAt),
      evaluation.status,
      jobCounts(evaluation),
    ]),
    "No evaluations.",
  );
}

/** Also makes sure that the project or jobset exists: a misspelt one would look like one without evaluations. */
async function filterFor(farm: FarmClient, scope: string | undefined): Promise<{ project?: string; jobset?: string }> {
  if (scope === undefined) return {};
  if (!scope.includes(":")) {
    await farm.request("GET /projects/{project}", { path: { project: scope } });
    return { project: scope };
  }
  const path = jobsetPath(parseAddress(scope));
  await farm.request("GET /projects/{project}/jobsets/{jobset}", { path });
  return path;
}

export async function showEvaluation(id: number, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const evaluation = await farm.request("GET /evaluations/{id}", { path: { id } });
  const changes = await farm.list("GET /evaluations/{id}/changes", { path: { id } });
  if (options.json) {
    printJson({ ...evaluation, changes });
    return;
  }

  const inputs = Object.entries(evaluation.inputs);
  printFacts([
    ["Evaluation", `${id} of ${evaluation.project}:${evaluation.jobset}`],
    ["Status", evaluation.status],
    ["Reason", evaluation.waitReason ?? null],
    ["Created", evaluation.createdAt],
    ["Previous", evaluation.previous === null ? null : String(evaluation.previous)],
    ["Flake", evaluation.flake],
    ...inputs.map(([name, input]): [string, string] => ["Input", describeInput(name, input)]),
    ["Skipped systems", evaluation.skippedSystems.join(", ")],
    ["Left out", describeLeftOut(evaluation)],
    ["Page", farm.link(`/evaluations/${id}`)],
  ]);
  print(`\n${jobCounts(evaluation, stdoutColours)}`);
  for (const text of evaluation.warnings) print(warning(text, stdoutColours));
  const fault = evaluationError(evaluation);
  if (fault !== null)
    print(`\n${stdoutColours.red("Error:")}\n${indent(withoutErrorLabel(sanitize(fault)).trimEnd())}`);

  for (const [name, { commits }] of inputs) {
    const rows = commits.map(({ revision, author, subject }) => [revision.slice(0, 12), author, subject]);
    printSection(`Commits in ${sanitizeLine(name)}`, rows);
  }
  for (const [kind, heading] of Object.entries(CHANGE_HEADINGS)) {
    const rows = changes.filter(({ change }) => change === kind).map(({ name, status }) => [name, status ?? ""]);
    printSection(heading, rows);
  }
}

function describeInput(name: string, { type, value, revision }: LockedInput): string {
  return `${name}=${type}:${value}${revision === null ? "" : ` at ${revision}`}`;
}

function printSection(heading: string, rows: string[][]): void {
  if (rows.length === 0) return;
  const rest = rows.length > MOST_LINES ? [`and ${rows.length - MOST_LINES} more; --json lists them all`] : [];
  print(`\n${stdoutColours.bold(`${heading}:`)}\n${indent([...table(rows.slice(0, MOST_LINES)), ...rest].join("\n"))}`);
}
