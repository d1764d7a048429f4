import { ATTEMPT_STATUSES, PHASES } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { addToCounters, readCounters, type CounterValue } from "@kiln/db/metrics";
import { AggregatorRegistry, Counter, Histogram, Registry, type MetricValueWithName } from "prom-client";
import { orGiveUp } from "./give-up";
import { faultLog } from "./log";
import { ReconcileLoop } from "./reconcile-loop";

/** The stored counts belong to these buckets, so a metric with other buckets needs a new name. */
const SECONDS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600, 14_400];

function createInstruments() {
  const registry = new Registry();
  const registers = [registry];
  const attempts = new Counter({
    name: "kiln_attempts_total",
    help: "Attempts that workers have ended",
    labelNames: ["outcome"],
    registers,
  });
  const phases = new Histogram({
    name: "kiln_attempt_phase_seconds",
    help: "Time that attempts spent in each phase",
    labelNames: ["phase"],
    buckets: SECONDS,
    registers,
  });
  const evaluations = new Histogram({
    name: "kiln_evaluation_seconds",
    help: "Time from an evaluation's start until its last job was planned",
    labelNames: ["outcome"],
    buckets: SECONDS,
    registers,
  });
  return { registry, attempts, phases, evaluations };
}

/**
 * The farm's counters and histograms. Each process counts in memory, and adds its counts to the database's every few
 * seconds. The totals therefore outlive processes, and a step costs no statement.
 */
export class Counters {
  private instruments = createInstruments();
  private unsaved: CounterValue[] = [];
  private readonly loop = new ReconcileLoop("metrics", () => this.save());

  constructor(private readonly sql: Sql) {
    this.loop.wake();
  }

  /** The instruments are replaced at each save, so do not keep a reference to them. */
  get count(): Omit<ReturnType<typeof createInstruments>, "registry"> {
    return this.instruments;
  }

  /** The totals of all processes, past and present. */
  async totals(): Promise<Registry> {
    // A series that first appears at 1 would hide that event from `rate`.
    const { registry, attempts, phases, evaluations } = createInstruments();
    for (const outcome of ATTEMPT_STATUSES) if (outcome !== "running") attempts.inc({ outcome }, 0);
    for (const phase of PHASES) phases.zero({ phase });
    for (const outcome of ["evaluated", "failed"]) evaluations.zero({ outcome });
    const [zeroes, stored] = await Promise.all([registry.getMetricsAsJSON(), readCounters(this.sql)]);
    const totals = zeroes.map((metric) => ({
      ...metric,
      values: stored
        .filter((counter) => counter.metric === metric.name)
        .map(({ series, labels, value }) => ({ ...(series !== metric.name && { metricName: series }), labels, value })),
    }));
    return AggregatorRegistry.aggregate([zeroes, totals]);
  }

  async stop(): Promise<void> {
    await this.loop.stop();
    await this.save();
  }

  private async save(): Promise<void> {
    await this.store();
    const { registry } = this.instruments;
    this.instruments = createInstruments();
    this.unsaved = (await registry.getMetricsAsJSON()).flatMap(({ name, values }) =>
      values.map(({ metricName = name, labels, value }: MetricValueWithName<string>) => ({
        metric: name,
        series: metricName,
        labels,
        value,
      })),
    );
    await this.store();
  }

  private async store(): Promise<void> {
    if (this.unsaved.length > 0) await orGiveUp(() => addToCounters(this.sql, this.unsaved), faultLog("metrics"));
    this.unsaved = [];
  }
}
