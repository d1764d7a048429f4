import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { claim, emptyFarm, inconsistencies, plan, startProcess, startRun, success } from "../../test/graph.fixture";
import { Model, type Graph } from "../../test/model.fixture";
import { controlBuild } from "../builds/control";
import { only } from "../connect";
import type { EvaluationRun } from "../evaluations/queue";
import { storePlan, type Plan } from "../evaluations/store-jobs";
import { forgetSession, freeOrphanedSlots, listAbandonedSessions, recordSession } from "../machines/serve-sessions";
import { expireProcesses } from "../processes/processes";
import { finishAttempt, undoUnstartedClaims, type Outcome } from "./attempts";
import { clearCachedFailures } from "./cached-failures";
import type { Claim } from "./claim";
import { listClasses } from "./classes";
import { giveUpOnClass } from "./ready";

const MAX_TRIES = 2;
const sql = await startDatabase();

type Ending = "succeed" | "fail" | "interrupt" | "abandon";
type Held = Claim & { node: number; worker: string; token: string; fenced: boolean };
const pick = <T>(items: readonly T[], n: number): T | undefined => items[n % items.length];

/** Does each thing to the database and to the model, and compares the two. */
class Farm {
  private held: Held[] = [];
  /** The machine of each attempt whose remote process nobody has killed yet. */
  private unkilled: number[] = [];
  private readonly tries = new Map<number, number>();
  private draft: { jobset: number; plan: Plan } | null = null;

  constructor(
    readonly model: Model,
    private readonly runs: EvaluationRun[],
    private readonly workers: string[],
  ) {}

  /** A plan that is kept back is stale by the time that the next one stores it. */
  async plan(jobset: number, numbers: number[], keepBack: boolean) {
    await this.storeDraft();
    const jobs = [...new Set(numbers.map((n) => n % this.model.graph.length))];
    this.draft = { jobset, plan: await plan(sql, this.model.graph, jobs) };
    if (!keepBack) await this.storeDraft();
  }

  async storeDraft() {
    if (!this.draft) return;
    const { jobset, plan } = this.draft;
    this.draft = null;
    expect(await storePlan(sql, this.runs[jobset]!, plan)).toBe(true);
    for (const { name } of plan.jobs) this.model.want(this.runs[jobset]!.jobsetId, Number(name));
    await this.noteReopened();
    for (const { name } of plan.jobs) {
      const inTheWay = [...this.model.missing(Number(name))].filter((node) => this.model.failed.has(node));
      if (inTheWay.length > 0) expect(inTheWay.filter((node) => this.isRemembered(node))).not.toEqual([]);
    }
  }

  /** Both workers claim at once. */
  async claim(limit: number) {
    const claims = await Promise.all(this.workers.map((worker) => claim(sql, worker, limit)));
    for (const [index, worker] of this.workers.entries()) {
      for (const one of claims[index]!) {
        const [node, token] = [Number(one.name), randomUUID()];
        expect([...this.model.missing(node)]).toEqual([node]);
        expect(this.model.running.has(node) || this.model.failed.has(node)).toBe(false);
        this.model.running.add(node);
        this.held.push({ ...one, node, worker, token, fenced: false });
        await recordSession(sql, worker, { token, pid: 1, machineId: one.machineId });
      }
    }
  }

  async loseClaims() {
    const worker = this.workers[0]!;
    await claim(sql, worker, 3);
    const started = this.held.map(({ attemptId }) => attemptId);
    await undoUnstartedClaims(sql, worker, started);
  }

  async finish(n: number, ending: Ending) {
    const attempt = pick(this.held, n);
    if (attempt) await this.report(attempt, ending);
  }

  async succeedAllAtOnce() {
    await Promise.all(this.held.map((attempt) => this.report(attempt, "succeed")));
  }

  async control(n: number, action: "cancel" | "restart") {
    const build = pick([...this.model.builds.values()], n);
    if (!build) return;
    const rows = await sql`select id from builds where jobset_id = ${build.jobset} and job = ${String(build.node)}`;
    const underWay = this.model.isWanted(build.node);
    await controlBuild(sql, only(rows).id, action);
    this.model[action](build);
    if (action === "restart") return this.noteReopened();

    const stopped = (await sql`select id from attempts where status = 'cancelled'`).map(({ id }) => id);
    for (const attempt of this.held.filter(({ attemptId, fenced }) => !fenced && stopped.includes(attemptId))) {
      expect(this.model.isWanted(attempt.node)).toBe(false);
      expect(this.model.missing(build.node)).toContain(attempt.node);
      this.fence(attempt);
    }
    if (underWay && this.model.builds.size === 1) expect([...this.model.running]).toEqual([]);
  }

  async expire(index: number) {
    const worker = this.workers[index]!;
    await sql`update processes set expires_at = now() - interval '1 second' where id = ${worker}`;
    expect(await expireProcesses(sql)).toBe(true);
    expect(await claim(sql, worker, 3)).toEqual([]);
    for (const attempt of this.held.filter((one) => one.worker === worker)) {
      this.fence(attempt);
      this.unkilled.push(attempt.machineId);
    }
    this.workers[index] = await startProcess(sql);
  }

  async reap() {
    for (const { token } of await listAbandonedSessions(sql)) await forgetSession(sql, token);
    await freeOrphanedSlots(sql);
    this.unkilled = [];
  }

  async clearFailures() {
    await clearCachedFailures(sql, null);
    for (const [node, status] of this.model.failed) if (status === "failed") this.model.cleared.add(node);
  }

  async giveUp() {
    const ready = await sql`select name from steps where status = 'ready'`;
    for (const { id } of await listClasses(sql)) await giveUpOnClass(sql, id, 0, "No machine fits");
    for (const node of ready.map(({ name }) => Number(name))) {
      this.model.failed.set(node, "unsupported");
      this.tries.delete(node);
    }
  }

  async drain() {
    await this.storeDraft();
    do {
      await this.succeedAllAtOnce();
      await this.reap();
      await this.claim(3);
      await this.check();
    } while (this.held.length > 0);
  }

  async check() {
    await freeOrphanedSlots(sql);
    const [faults, builds, slots, steps] = await Promise.all([
      inconsistencies(sql),
      sql`select jobset_id || ':' || job as key, status from builds`,
      sql`select machine_id from attempts where slot is not null`,
      sql`select name, status from steps`,
    ]);
    expect(faults).toEqual([]);
    expect(new Map(builds.map(({ key, status }) => [key, status]))).toEqual(
      new Map([...this.model.builds].map(([key, build]) => [key, this.model.statusOf(build)])),
    );
    const leased = this.held.filter(({ worker }) => this.workers.includes(worker)).map(({ machineId }) => machineId);
    expect(slots.map(({ machineId }) => machineId).sort()).toEqual([...leased, ...this.unkilled].sort());
    for (const { name, status } of steps) if (status === "cancelled") this.tries.delete(Number(name));
  }

  private async report(attempt: Held, ending: Ending) {
    const { node, token, fenced, worker, machineId } = attempt;
    const interrupted = {
      status: "interrupted",
      error: "Lost",
      countsTowardsMaxTries: ending === "interrupt",
    } as const;
    const outcome: Outcome =
      ending === "succeed" ? success(node) : ending === "fail" ? { status: "failed", error: "Exit 1" } : interrupted;
    const abandonedSessionToken = ending === "abandon" ? token : null;
    await finishAttempt(
      sql,
      attempt,
      { outcome, phase: "building", milliseconds: {}, abandonedSessionToken },
      MAX_TRIES,
    );
    this.held = this.held.filter((other) => other !== attempt);
    if (this.workers.includes(worker)) {
      if (abandonedSessionToken) this.unkilled.push(machineId);
      else await forgetSession(sql, token);
    }
    if (fenced) return;
    this.model.running.delete(node);
    if (ending === "succeed") this.model.built.add(node);
    if (ending === "fail") this.model.failed.set(node, "failed");
    if (ending === "interrupt") this.tries.set(node, (this.tries.get(node) ?? 0) + 1);
    if (this.tries.get(node) === MAX_TRIES) this.model.failed.set(node, "aborted");
    if (this.model.failed.has(node)) this.tries.delete(node);
  }

  private fence(attempt: Held) {
    if (!attempt.fenced) this.model.running.delete(attempt.node);
    attempt.fenced = true;
  }

  private isRemembered(node: number) {
    return this.model.failed.get(node) === "failed" && !this.model.cleared.has(node);
  }

  /** The model leaves open when a failure that is not cached is tried again. */
  private async noteReopened() {
    for (const { name } of await sql`select name from steps where status in ('waiting', 'ready')`) {
      if (!this.isRemembered(Number(name))) this.model.clear(Number(name));
    }
  }
}

type Command = {
  [Name in keyof Farm]: Farm[Name] extends (...args: infer A) => unknown ? [Name, ...A] : never;
}[keyof Farm];

const [either, choice] = [fc.nat(1), fc.nat(11)];
const often = (weight: number, name: Command[0], ...args: fc.Arbitrary<unknown>[]) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args) as fc.Arbitrary<Command>,
});
const commands = fc.array(
  fc.oneof(
    often(4, "plan", either, fc.array(choice, { minLength: 1, maxLength: 4 }), fc.boolean()),
    often(7, "claim", fc.integer({ min: 1, max: 3 })),
    often(8, "finish", choice, fc.constantFrom<Ending>("succeed", "fail", "fail", "interrupt", "interrupt", "abandon")),
    often(1, "succeedAllAtOnce"),
    often(5, "control", choice, fc.constantFrom("cancel", "restart")),
    often(1, "expire", either),
    often(2, "reap"),
    often(1, "loseClaims"),
    often(1, "clearFailures"),
    often(1, "giveUp"),
  ),
  { maxLength: 60, size: "max" },
);
const graphs: fc.Arbitrary<Graph> = fc
  .array(fc.array(choice, { maxLength: 3 }), { minLength: 3, maxLength: 9, size: "max" })
  .map((rows) => rows.map((row, node) => (node === 0 ? [] : [...new Set(row.map((n) => n % node))])));

async function play(graph: Graph, script: Command[]) {
  await emptyFarm(sql);
  const runs = [await startRun(sql, "first"), await startRun(sql, "second")];
  const farm = new Farm(new Model(graph), runs, [await startProcess(sql), await startProcess(sql)]);
  for (const [name, ...args] of script) {
    await Reflect.apply(farm[name], farm, args);
    await farm.check();
  }
  await farm.drain();
  expect(await sql`select job from builds where status in ('queued', 'building')`).toHaveLength(0);
}

test("whatever is planned, claimed, reported, cancelled, restarted or expired, every build ends as the model says", async () => {
  await fc.assert(fc.asyncProperty(graphs, commands, play), { seed: 1, numRuns: 60 });
});
