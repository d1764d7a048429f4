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
  readShares,
  readSteps,
  type Goal,
  type RemainingWork,
} from "@kiln/db/steps";
import { estimateFinish, machinesFor, type Share } from "@kiln/scheduler";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { found, numericCursor, SharedReads, toPage } from "../../platform";
import { WaitReasons } from "./wait-reasons";

const SHOWN = 50;
/** An estimate simulates at most this many steps, and treats the rest as if they had no dependencies. */
const STEPS_OF_AN_ESTIMATE = 5000;
const NOTHING_LEFT: Estimate = { estimatedFinish: null, noEstimate: null };

type Remaining = RemainingWork & { jobsets: ReadonlyMap<number, Share> };

/** Reports what is queued, why it waits, and when it is expected to finish. */
@Injectable()
export class QueueService {
  private readonly remainingWork = new SharedReads<Remaining>();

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
      const runningSteps = remaining.steps.filter(({ attempt }) => attempt !== null).length;
      evaluations.push({ ...evaluation, runningSteps, ...estimateOf(remaining, await this.reasonsFor(remaining)) });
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
      return { build: id, status, reason: error ?? "It has succeeded", stepsLeft: 0, front: [], ...NOTHING_LEFT };
    }
    const remaining = await this.remainingFor({ step });
    const reasons = await this.reasonsFor(remaining);
    const frontIds = remaining.steps
      .flatMap((ahead) => (ahead.dependencies.length > 0 ? [] : [ahead.id]))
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
      ...estimateOf(remaining, reasons),
    };
  }

  async estimate(evaluation: number): Promise<Estimate> {
    found((await evaluationExists(this.sql, evaluation)) || null, `evaluation ${evaluation}`);
    const remaining = await this.remainingFor({ evaluation });
    return estimateOf(remaining, await this.reasonsFor(remaining));
  }

  private remainingFor(goal: Goal): Promise<Remaining> {
    return this.remainingWork.get(JSON.stringify(goal), async () => {
      const [work, shares] = await Promise.all([
        readRemainingWork(this.sql, goal, STEPS_OF_AN_ESTIMATE),
        readShares(this.sql),
      ]);
      return { ...work, jobsets: byId(shares) };
    });
  }

  private reasonsFor({ steps, rest }: Remaining): Promise<WaitReasons> {
    return WaitReasons.read(this.sql, [...new Set([...steps, ...rest].map(({ classId }) => classId))]);
  }
}

function estimateOf(
  { now, evaluating, steps, rest, rivals, jobsets }: Remaining,
  { classes, machines, canStartSteps }: WaitReasons,
): Estimate {
  const none = (noEstimate: string) => ({ estimatedFinish: null, noEstimate });
  if (evaluating) return none("more jobs may yet be found");
  if (steps.length === 0) return NOTHING_LEFT;
  if (!canStartSteps) return none("no worker can start steps");
  const forecast = estimateFinish({ now, steps: [...steps, ...rest], rivals, classes, machines, jobsets });
  if (forecast.finish === null) return none(forecast.reason);
  return { estimatedFinish: new Date(forecast.finish).toISOString(), noEstimate: null };
}
