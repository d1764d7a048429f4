import type { Job } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { CommandError } from "../terminal/exit";
import { told } from "../terminal/output";
import { count, harmless, harmlessLine, indent } from "../terminal/text";

const TAIL_BYTES = 8192;
const TAIL_LINES = 20;
const MOST_FAILURES = 25;

/** A paragraph for each cause of failure, however many jobs it brought down. */
export async function describeFailures(farm: FarmClient, jobs: Job[]): Promise<string[]> {
  const byCause = new Map<number | string, Job>();
  for (const job of jobs.filter(({ status }) => status !== "succeeded")) {
    const key = job.cause?.step ?? job.name;
    // The job whose own step it is tells the story best.
    if (!byCause.has(key) || job.drvPath === job.cause?.drvPath) byCause.set(key, job);
  }
  const failures = [...byCause.values()];
  const paragraphs = await Promise.all(failures.slice(0, MOST_FAILURES).map((job) => describe(farm, job)));
  const others = failures.length - paragraphs.length;
  return others > 0 ? [...paragraphs, `The evaluation's page has ${count(others, "more failure")}.`] : paragraphs;
}

async function describe(farm: FarmClient, { name, status, error, cause, build }: Job): Promise<string> {
  const details = [
    error && harmless(error).trimEnd(),
    cause?.attempt && (await endOfLog(farm, cause.name, cause.attempt)),
    build && farm.link(`/builds/${build}`),
  ];
  return `${told.red(`${told.bold(harmlessLine(name))}: ${status}`)}\n${indent(details.filter(Boolean).join("\n"))}`;
}

async function endOfLog(farm: FarmClient, step: string, attempt: number): Promise<string> {
  let log: string;
  try {
    log = await farm.text("GET /attempts/{id}/log", { path: { id: attempt }, query: { tail: TAIL_BYTES } });
  } catch (error) {
    // The result stands without its log.
    if (!(error instanceof CommandError)) throw error;
    return `Cannot fetch the log: ${harmless(error.message)}`;
  }
  const lines = harmless(log).trimEnd().split("\n");
  // The tail of a longer log begins in the middle of a line.
  if (Buffer.byteLength(log) >= TAIL_BYTES && lines.length > 1) lines.shift();
  const tail = lines.slice(-TAIL_LINES).join("\n");
  if (tail === "") return `The log of ${harmlessLine(step)} is empty.`;
  return `The end of the log of ${harmlessLine(step)}:\n${indent(tail, told.dim("> "))}`;
}
