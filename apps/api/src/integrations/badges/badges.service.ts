import { BUILD_STATUSES, isFinal, type BadgeQuery, type BuildStatus } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findEvaluation } from "@kiln/db/evaluations";
import { findJobset } from "@kiln/db/jobsets";
import { findJobOutcome, findNotifiableEvaluation } from "@kiln/db/notifications";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { makeBadge } from "badge-maker";
import type { FastifyReply } from "fastify";
import { found } from "../../platform";

interface Subject {
  project: string;
  jobset: string;
  job: string | null;
}

const COLOURS = { passing: "brightgreen", failing: "red", building: "blue", cancelled: "grey", unknown: "lightgrey" };
type State = keyof typeof COLOURS;

@Injectable()
export class BadgesService {
  constructor(@Inject(SQL) private readonly sql: Sql) {}

  async send(reply: FastifyReply, subject: Subject, { branch, label }: BadgeQuery): Promise<void> {
    const state = await this.stateOf(subject, branch === undefined ? null : `refs/heads/${branch}`);
    // XML cannot hold control characters, even escaped.
    const name = (label ?? subject.job ?? subject.jobset).replace(/[\p{Cc}\ufffe\uffff]/gu, " ");
    await reply
      .type("image/svg+xml; charset=utf-8")
      .header("cache-control", "private, no-cache")
      .send(makeBadge({ label: name, message: state, color: COLOURS[state] }));
  }

  /** Uses the newest finished evaluation, so that a badge does not flicker with each push. */
  private async stateOf({ project, jobset, job }: Subject, ref: string | null): Promise<State> {
    const { id } = found(await findJobset(this.sql, project, jobset), `jobset ${project}:${jobset}`);
    const latest = await findNotifiableEvaluation(this.sql, id, ref);
    if (!latest) return "unknown";
    if (latest.failed) return "failing";
    if (job !== null) {
      const outcome = await findJobOutcome(this.sql, latest.id, job);
      return worst(outcome ? [outcome.status] : []);
    }
    const evaluation = await findEvaluation(this.sql, latest.id);
    return worst(BUILD_STATUSES.filter((status) => evaluation?.counts[status]));
  }
}

function worst(statuses: BuildStatus[]): State {
  if (statuses.some((status) => isFinal(status) && status !== "succeeded" && status !== "cancelled")) return "failing";
  if (!statuses.every(isFinal)) return "building";
  if (statuses.includes("cancelled")) return "cancelled";
  return statuses.length > 0 ? "passing" : "unknown";
}
