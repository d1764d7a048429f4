import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Transaction } from "@kiln/db";
import { findEvaluation } from "@kiln/db/evaluations";
import {
  deleteCommitReport,
  listReportedJobs,
  lockCommitReport,
  saveCommitReport,
  type CommitReport,
  type CommitStatus,
} from "@kiln/db/forges";
import { findJobset } from "@kiln/db/jobsets";
import type { NewMessage } from "@kiln/db/outbox";
import { pathOnForge } from "@kiln/evaluation";
import { gitSourceOf, ownSource } from "../../../projects";
import type { OutgoingStatus } from "../api/dialects";
import { summarise, type Run } from "./summary";

export const STATUS_MESSAGE = "commit status";
const MAX_JOB_STATUSES = 10;
const MAX_CONTEXT = 255;

export interface StatusPayload extends Omit<OutgoingStatus, "targetUrl">, Pick<CommitStatus, "path"> {
  forgeUrl: string;
  repository: string;
}

/**
 * Works out a commit's current statuses, saves them, and returns a message for each one that the forge does not have
 * yet.
 */
export async function updateCommitReport(tx: Transaction, reportId: number): Promise<NewMessage[]> {
  const commitReport = await lockCommitReport(tx, reportId);
  if (!commitReport) return [];
  const { projectId, commit, forgeUrl, forkRef } = commitReport;
  const repository = commitReport.repository ?? (await repositoryOf(tx, commitReport));
  if (forgeUrl === null || repository === null) {
    await deleteCommitReport(tx, reportId);
    return [];
  }

  const runs: Run[] = [];
  for (const known of commitReport.evaluations) {
    const evaluation = await findEvaluation(tx, known.id);
    if (evaluation) runs.push({ ...evaluation, ...known });
  }
  const { status: summary, resultOf } = summarise(commitReport, runs);
  const posted = commitReport.statuses.filter(({ job }) => job !== null);
  const statuses = [summary, ...(resultOf === undefined ? posted : await jobStatuses(tx, resultOf, posted))];
  const changed = statuses.filter((status) => !commitReport.statuses.some((old) => isDeepStrictEqual(old, status)));
  if (changed.length > 0) await saveCommitReport(tx, reportId, repository, statuses);

  return changed.map(({ job, ...status }) => {
    const context = contextOf(commitReport, job);
    return {
      kind: STATUS_MESSAGE,
      orderingKey: `statuses ${projectId} ${repository}`,
      topic: `${commit} ${context}`,
      projectId,
      summary: `${repository} ${commit.slice(0, 12)} ${context}: ${status.description}`,
      payload: { ...status, forgeUrl, repository, commit, context, forkRef } satisfies StatusPayload,
    };
  });
}

async function repositoryOf(
  tx: Transaction,
  { project, jobset, recipe, forgeUrl }: CommitReport,
): Promise<string | null> {
  const settings = recipe ? undefined : (await findJobset(tx, project, jobset))?.jobset;
  const source =
    typeof recipe?.source === "string"
      ? gitSourceOf(recipe.inputs[recipe.source], recipe.flakeReference)
      : settings && ownSource(settings);
  return source && forgeUrl !== null ? pathOnForge(forgeUrl, source.url) : null;
}

/**
 * A forge cannot delete a status. A job that once had one therefore keeps its place within the limit, and stays up to
 * date.
 */
async function jobStatuses(tx: Transaction, evaluationId: number, posted: readonly CommitStatus[]) {
  const known = posted.flatMap(({ job }) => job ?? []);
  const jobs = await listReportedJobs(tx, evaluationId, known, MAX_JOB_STATUSES);
  const evaluation = `/evaluations/${evaluationId}`;
  return [...new Set([...known, ...jobs.map(({ name }) => name)])]
    .slice(0, MAX_JOB_STATUSES)
    .map((name): CommitStatus => {
      const job = jobs.find((candidate) => candidate.name === name);
      if (!job)
        return { job: name, state: "success", description: "The commit no longer has this job", path: evaluation };
      const state = job.status === "succeeded" ? "success" : job.status === "cancelled" ? "cancelled" : "failure";
      const description =
        job.status === "eval-error" ? "The job did not evaluate" : `Build ${job.build}: ${job.status}`;
      return { job: name, state, description, path: job.build === null ? evaluation : `/builds/${job.build}` };
    });
}

/** A name that must be changed to fit gets a digest appended, so that two jobs never share a status. */
function contextOf({ project, jobset }: CommitReport, job: string | null): string {
  const name = `kiln/${project}/${jobset}${job === null ? "" : `/${job}`}`;
  const plain = name.replace(/[^ -~]/gu, "?");
  if (plain === name && name.length <= MAX_CONTEXT) return name;
  const digest = `~${createHash("sha256").update(name).digest("hex").slice(0, 8)}`;
  return plain.slice(0, MAX_CONTEXT - digest.length) + digest;
}
