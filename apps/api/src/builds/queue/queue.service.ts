import {
  isFinal,
  type Estimate,
  type Page,
  type PageQuery,
  type Queue,
  type QueuedBuild,
  type Why,
} from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import { findBuild } from "@kiln/db/builds";
import { evaluationExists } from "@kiln/db/evaluations";
import {
  byId,
  countReadySteps,
  listQueuedBuilds,
  listUnfinishedEvaluations,
  readRemainingWork,
  readSteps,
  type Goal,
  type RemainingWork,
} from "@kiln/db/steps";
import { estimateFinish, machinesFor } from "@kiln/scheduler";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { found, numericCursor, SharedReads, toPage } from "../../platform";
import { WaitReasons } from "./wait-reasons";

const SHOWN = 50;
/** An estimate simulates at most this many steps, and treats the rest as one sum of work. */
const STEPS_OF_AN_ESTIMATE = 5000;

/** Reports what is queued, why it waits, and when it is expected to finish. */
@Injectable()
export class QueueService {
  private readonly remainingWork = new SharedReads<RemainingWork>();

  constructor(@Inject(SQL) private readonly sql: Sql) {}

  async overview(viewer: Viewer): Promise<Queue> {
    const [reasons, counts] = await Promise.all([WaitReasons.read(this.sql), countReadySteps(this.sql).then(byId)]);
    const busy = reasons.machines.flatMap((machine) => machine.busy);
    const classes = reasons.classes.flatMap((stepClass) => {
      const { id, system, features, prefersLocal } = stepClass;
      const [ready, running] = [counts.get(id)?.ready ?? 0, busy.filter((classId) => classId === id).length];
      if (ready + running === 0) return [];
      const slots = machinesFor(stepClass, reasons.machines).reduce((sum, { maxJobs }) => sum + maxJobs, 0);
      const { kind = null, reason = null } = ready > 0 ? reasons.ofClass(id, counts.get(id)?.faultedOn) : {};
      return [{ system, features: [...features], prefersLocal, ready, running, slots, wait: kind, reason }];
    });
    const evaluations = [];
    for (const evaluation of await listUnfinishedEvaluations(this.sql, viewer, SHOWN)) {
      const remaining = await this.remainingFor({ evaluation: evaluation.id });
      const own = await WaitReasons.read(this.sql, classesOf(remaining));
      evaluations.push({ ...evaluation, estimatedFinish: finishOf(remaining, own) });
    }
    return { classes, evaluations };
  }

  async builds({ cursor, limit }: PageQuery, viewer: Viewer): Promise<Page<QueuedBuild>> {
    const builds = await listQueuedBuilds(this.sql, viewer, numericCursor(cursor, 0), limit + 1);
    const stepIds = builds.map(({ step }) => step);
    const rows = await readSteps(this.sql, stepIds);
    const reasons = await WaitReasons.forSteps(this.sql, rows);
    const activities = new Map(rows.map((row) => [row.step.id, reasons.activity(row)]));
    const described = builds.map(({ step, ...build }) => ({ ...build, reason: activities.get(step) ?? "" }));
    return toPage(described, limit, ({ id }) => id);
  }

  async why(id: number): Promise<Why> {
    const { status, step, error } = found(await findBuild(this.sql, id), `build ${id}`);
    if (isFinal(status) || step === null) {
      return { build: id, status, reason: error ?? "It has succeeded", stepsLeft: 0, front: [], estimatedFinish: null };
    }
    const remaining = await this.remainingFor({ step });
    const reasons = await WaitReasons.read(this.sql, classesOf(remaining));
    const frontIds = remaining.steps
      .flatMap((ahead) => (ahead.status === "waiting" && ahead.dependencies.length > 0 ? [] : [ahead.id]))
      .slice(0, SHOWN);
    const [[own], rows] = await Promise.all([readSteps(this.sql, [step]), readSteps(this.sql, frontIds)]);
    return {
      build: id,
      status,
      reason: reasons.activity(found(own, `step ${step}`)),
      stepsLeft: remaining.stepsLeft,
      front: rows.map((row) => ({
        step: row.step.id,
        name: row.step.name,
        status: row.step.status,
        reason: reasons.activity(row),
      })),
      estimatedFinish: finishOf(remaining, reasons),
    };
  }

  async estimate(evaluation: number): Promise<Estimate> {
    found((await evaluationExists(this.sql, evaluation)) || null, `evaluation ${evaluation}`);
    const remaining = await this.remainingFor({ evaluation });
    return { estimatedFinish: finishOf(remaining, await WaitReasons.read(this.sql, classesOf(remaining))) };
  }

  private remainingFor(goal: Goal): Promise<RemainingWork> {
    return this.remainingWork.get(JSON.stringify(goal), () => readRemainingWork(this.sql, goal, STEPS_OF_AN_ESTIMATE));
  }
}

/** The backlog has an entry for every class of the remaining steps. */
const classesOf = ({ backlog }: RemainingWork) => backlog.map(([classId]) => classId);

function finishOf(
  { now, steps, backlog }: RemainingWork,
  { classes, machines, canStartSteps }: WaitReasons,
): string | null {
  if (steps.length === 0 || !canStartSteps) return null;
  const finish = estimateFinish({ now, steps, classes, machines, backlog: new Map(backlog) });
  return finish === null ? null : new Date(finish).toISOString();
}
