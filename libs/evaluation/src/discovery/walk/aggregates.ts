import { setImmediate } from "node:timers/promises";
import { startOf } from "@kiln/contracts";
import { isStorePath, parseStorePath, type StorePath } from "@kiln/nix-core";
import type { Found } from "../request";
import type { Choice } from "../selection/choose";
import { sliceOf } from "./frontier";
import { globMatcher } from "./glob";
import type { Aggregate, Entry, JobIndex } from "./job-index";
import type { AttributeWalker, Outcome } from "./walker";

interface Members {
  /** Jobs that it names or matches. */
  named: Set<string>;
  /** The derivations that it lists, each with its job's name if it is one. */
  listed: { drvPath: StorePath; output: string; name: string | undefined }[];
  problems: string[];
}

/** Gives each aggregate its final form, after those that it contains. */
export async function* resolveAggregates(
  { entries, aggregates }: JobIndex,
  choice: Pick<Choice, "scopeOf" | "partial">,
  walker: AttributeWalker,
  signal: AbortSignal,
): AsyncGenerator<Found> {
  if (aggregates.length === 0) return;
  const names = namesByDerivation(entries);
  const waiting = new Map<string, { aggregate: Aggregate; members: Members }>();
  for (const aggregate of aggregates) {
    waiting.set(aggregate.job.name, {
      aggregate,
      members: await findMembers(aggregate, choice, entries, names, signal),
    });
  }

  const blocker = (members: Members) => jobNames(members).find((name) => waiting.has(name));
  for (let before = Infinity; waiting.size < before;) {
    before = waiting.size;
    for (const [name, { aggregate, members }] of waiting) {
      if (members.problems.length === 0 && blocker(members) !== undefined) continue;
      const found = await finish(aggregate, members, entries, walker);
      entries.set(name, found.kind === "job" ? { drvPath: found.drvPath, output: aggregate.output } : "error");
      waiting.delete(name);
      yield found;
    }
  }
  for (const [name, { members }] of waiting) {
    yield failure(name, [`its constituent '${blocker(members) ?? ""}' leads to a cycle of aggregates`]);
  }
}

/** Like Hydra, prefers the shortest of a derivation's names. */
function namesByDerivation(entries: Map<string, Entry>): Map<string, string> {
  const names = new Map<string, string>();
  for (const [name, entry] of entries) {
    if (typeof entry === "string") continue;
    const other = names.get(entry.drvPath);
    if (other === undefined || (name.length - other.length || (name < other ? -1 : 1)) < 0)
      names.set(entry.drvPath, name);
  }
  return names;
}

async function findMembers(
  { job, place, constituents }: Aggregate,
  { scopeOf, partial }: Pick<Choice, "scopeOf" | "partial">,
  entries: Map<string, Entry>,
  names: Map<string, string>,
  signal: AbortSignal,
): Promise<Members> {
  const listed = Object.entries(constituents.drvs).flatMap(([drvPath, output]) =>
    isStorePath(drvPath) ? [{ drvPath, output, name: names.get(drvPath) }] : [],
  );
  const members: Members = { named: new Set(), listed, problems: [] };
  const unchosen = partial ? ", or is left out by --attr or --exclude" : "";
  for (const written of constituents.names) {
    const wanted = scopeOf(place) + written;
    let matches = entries.has(wanted) ? [wanted] : [];
    if (matches.length === 0 && constituents.globs) {
      matches = (await matching(wanted, entries.keys(), signal)).filter((name) => name !== job.name);
    }
    if (matches.length === 0) matches = enclosing(wanted, entries);

    if (wanted === job.name) members.problems.push("it names itself as a constituent");
    else if (matches.length > 0) for (const name of matches) members.named.add(name);
    else if (constituents.globs)
      members.problems.push(`no job matches its constituent '${wanted}'${partial ? " among those chosen" : ""}`);
    else members.problems.push(`its constituent '${wanted}' does not exist${unchosen}`);
  }
  return members;
}

/** Many patterns against many jobs take a while, during which the server must go on answering. */
async function matching(pattern: string, names: Iterable<string>, signal: AbortSignal): Promise<string[]> {
  const matcher = globMatcher(pattern.slice(0, 1000));
  const matches: string[] = [];
  let tried = 0;
  for (const name of names) {
    if (tried++ % 500 === 0) await setImmediate().then(() => signal.throwIfAborted());
    if (matcher(name)) matches.push(name);
  }
  return matches;
}

/** A set that was skipped or failed stands for the jobs in it, whose names nobody knows. */
function enclosing(name: string, entries: Map<string, Entry>): string[] {
  const prefixes = Array.from(name.slice(0, 1000).matchAll(/\./g), (dot) => name.slice(0, dot.index));
  return prefixes.filter((prefix) => typeof entries.get(prefix) === "string");
}

function jobNames({ named, listed }: Members): string[] {
  return [...new Set([...named, ...listed.flatMap(({ name }) => name ?? [])])];
}

async function finish(
  aggregate: Aggregate,
  members: Members,
  entries: Map<string, Entry>,
  walker: AttributeWalker,
): Promise<Found> {
  const { job, place, constituents } = aggregate;
  const broken = jobNames(members).filter((name) => entries.get(name) === "error");
  const problems = [...members.problems, ...broken.map((name) => `its constituent '${name}' does not evaluate`)];
  if (problems.length > 0) return failure(job.name, problems);

  // Jobs of a skipped system are no failures, and are left out.
  const final = (name: string | undefined) => {
    const entry = name === undefined ? undefined : entries.get(name);
    return typeof entry === "object" ? entry : undefined;
  };
  const needs = new Map<StorePath, string>();
  for (const { drvPath, output, name } of members.listed) needs.set(final(name)?.drvPath ?? drvPath, output);
  for (const entry of [...members.named].map(final)) if (entry) needs.set(entry.drvPath, entry.output);
  const result = {
    ...job,
    constituents: jobNames(members).filter(final).sort(),
    constituentDrvs: [...needs.keys()].sort(),
  };
  if (result.constituentDrvs.every((drvPath) => constituents.dependsOnDrvs && drvPath in constituents.drvs))
    return result;

  const parent = { path: place.path.slice(0, -1), name: "" };
  const outcomes: Outcome[] = [];
  await walker.walk([sliceOf(parent, place, { needs: Object.fromEntries(needs), meta: [] })], (_, outcome) =>
    outcomes.push(outcome),
  );
  const [outcome] = outcomes;
  if (outcome?.event === "job") return { ...result, drvPath: parseStorePath(outcome.drvPath) };
  if (outcome?.event === "failed") return { kind: "error", name: job.name, message: outcome.message };
  return failure(job.name, ["it was no job when it was evaluated again"]);
}

function failure(name: string, problems: string[]): Found {
  const shown = problems.slice(0, 20).map((problem) => startOf(problem, 1000));
  if (problems.length > shown.length) shown.push(`and ${problems.length - shown.length} more`);
  return { kind: "error", name, message: `error: this aggregate cannot be built: ${shown.join("; ")}` };
}
