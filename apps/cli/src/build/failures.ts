import type { Job } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { CommandError } from "../terminal/exit";
import { stderrColours } from "../terminal/output";
import { count, indent, sanitize, sanitizeLine } from "../terminal/text";
import { retryCommand } from "./results";

const TAIL_BYTES = 8192;
const TAIL_LINES = 20;
const MOST_FAILURES = 25;

/** Gives one paragraph for each cause of failure, however many jobs failed because of it. */
export async function describeFailures(farm: FarmClient, jobs: Job[]): Promise<string[]> {
  const byCause = new Map<number | string, Job>();
  for (const job of jobs.filter(({ status }) => status !== "succeeded")) {
    const key = job.cause?.step ?? job.name;
    // Prefer the job whose own step failed to the jobs that only depend on that step.
    if (!byCause.has(key) || job.drvPath === job.cause?.drvPath) byCause.set(key, job);
  }
  const failures = [...byCause.values()];
  const paragraphs = await Promise.all(failures.slice(0, MOST_FAILURES).map((job) => describe(farm, job)));
  const others = failures.length - paragraphs.length;
  return others > 0 ? [...paragraphs, `The evaluation's page has ${count(others, "more failure")}.`] : paragraphs;
}

async function describe(farm: FarmClient, job: Job): Promise<string> {
  const { name, status, error, cause, build } = job;
  const retry = retryCommand(job);
  const details = [
    error && sanitize(error).trimEnd(),
    cause?.attempt && (await endOfLog(farm, cause.name, cause.attempt)),
    build && farm.link(`/builds/${build}`),
    retry && `This failure is cached: nothing was tried now. To try again, run: ${retry}`,
  ];
  return `${stderrColours.red(`${stderrColours.bold(sanitizeLine(name))}: ${status}`)}\n${indent(details.filter(Boolean).join("\n"))}`;
}

async function endOfLog(farm: FarmClient, step: string, attempt: number): Promise<string> {
  let log: string;
  try {
    log = await farm.text("GET /attempts/{id}/log", { path: { id: attempt }, query: { tail: TAIL_BYTES } });
  } catch (error) {
    // The result is still worth reporting when its log cannot be fetched.
    if (!(error instanceof CommandError)) throw error;
    return `Cannot fetch the log: ${sanitize(error.message)}`;
  }
  const lines = sanitize(log).trimEnd().split("\n");
  // The tail of a longer log begins in the middle of a line.
  if (Buffer.byteLength(log) >= TAIL_BYTES && lines.length > 1) lines.shift();
  const tail = lines.slice(-TAIL_LINES).join("\n");
  if (tail === "") return `The log of ${sanitizeLine(step)} is empty.`;
  return `The end of the log of ${sanitizeLine(step)}:\n${indent(tail, stderrColours.dim("> "))}`;
}
