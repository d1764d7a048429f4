import { setTimeout as sleep } from "node:timers/promises";
import type { Collection, CollectionTask } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { CommandError, EXIT } from "../terminal/exit";
import { print, printJson, printStderr, stdoutColours, warning, type JsonOption } from "../terminal/output";
import { printRows } from "../terminal/table";
import { count, size } from "../terminal/text";

export type CollectOptions = JsonOption & { dryRun?: boolean };
export type VerifyOptions = JsonOption & { quick?: boolean; forget?: boolean };

const LONGEST_PAUSE_MS = 1000;

export async function collect({ dryRun = false, json }: CollectOptions): Promise<void> {
  const report = await runTask({ kind: "collect", dryRun });
  if (json) {
    printJson(report);
    return;
  }
  if (dryRun) for (const path of report.listed) print(path);
  if (dryRun && report.paths > report.listed.length) printStderr(`These are the first ${report.listed.length} paths.`);
  const others = [
    [report.evaluations, "evaluation"],
    [report.builds, "build"],
    [report.steps, "step"],
    [report.logs, "log"],
    [report.uploads, "upload"],
    [report.partialFiles, "partial file"],
    [report.mirrors, "git mirror"],
  ] as const;
  const parts = [
    ...(report.paths > 0 ? [`${count(report.paths, "path")} (${size(report.bytes)})`] : []),
    ...others.filter(([n]) => n > 0).map(([n, noun]) => count(n, noun)),
  ];
  const outcome =
    parts.length === 0 ? "Nothing to delete" : `${dryRun ? "Would delete" : "Deleted"} ${parts.join(", ")}`;
  printStderr(`${outcome}. The cache ${dryRun ? "would hold" : "holds"} ${size(report.bytesLeft)}.`);
  if (report.fullDisks) {
    const remedy =
      "Make room there, or keep less: see KILN_CACHE_MAX_MIB, KILN_KEEP_EVALUATIONS and KILN_HISTORY_DAYS.";
    printStderr(warning([...report.fullDisks, remedy].join(". ")));
  }
  if (report.overLimit) {
    printStderr(
      warning("What must be kept is larger than KILN_CACHE_MAX_MIB. Keep fewer evaluations, or raise the limit."),
    );
  }
}

export async function verify({ quick = false, forget = false, json }: VerifyOptions): Promise<void> {
  const report = await runTask({ kind: "verify", quick, forget });
  if (report.faults > 0) process.exitCode = EXIT.failed;
  if (json) {
    printJson(report);
    return;
  }
  printRows(
    ["FAULT", "PATH", "FILE"],
    report.listed.map(({ fault, path, file }) => [{ text: fault, paint: stdoutColours.red }, path, file]),
    `Checked ${count(report.paths, "path")}. Nothing is missing or damaged.`,
  );
  if (report.faults === 0) return;
  const remedy = forget
    ? `Forgot ${count(report.forgotten, "path")}, referrers included. They are built again when they are needed.`
    : "With --forget, such paths are built again when they are needed.";
  printStderr(`Checked ${count(report.paths, "path")}, and found ${count(report.faults, "fault")}. ${remedy}`);
}

export async function pin(id: number, pinned: boolean, options: JsonOption): Promise<void> {
  const build = await new FarmClient().request(`${pinned ? "PUT" : "DELETE"} /builds/{id}/pin`, { path: { id } });
  if (options.json) {
    printJson(build);
    return;
  }
  printStderr(`${pinned ? "Pinned" : "Unpinned"} build ${id}`);
  if (pinned && build.outputsGone)
    printStderr(warning(`Its outputs are gone already. "kiln restart ${id}" builds them again.`));
}

/**
 * Starts a garbage collection or a verification, and waits for its report. The farm continues if this command is
 * interrupted.
 */
async function runTask<Kind extends CollectionTask["kind"]>(task: CollectionTask & { kind: Kind }) {
  const farm = new FarmClient();
  const isOfTask = (report: Collection["report"]): report is Extract<Collection["report"], { kind: Kind }> =>
    report?.kind === task.kind;
  let collection = await farm.request("POST /collections", { body: task });
  for (let pause = 25; collection.finishedAt === null; pause = Math.min(LONGEST_PAUSE_MS, pause * 2)) {
    await sleep(pause);
    collection = await farm.request("GET /collections/{id}", { path: { id: collection.id } });
  }
  if (isOfTask(collection.report)) return collection.report;
  const what = task.kind === "collect" ? "collection" : "verification";
  throw new CommandError(`The ${what} did not finish: ${collection.error ?? ""}`, EXIT.failed);
}
