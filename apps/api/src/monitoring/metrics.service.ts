import type { Sql } from "@kiln/db";
import { countProcesses, measureGauge, readGauges, readVitals } from "@kiln/db/metrics";
import { listClasses } from "@kiln/db/steps";
import { succeedsWithin } from "@kiln/machines";
import { Counters, faultLog, processMetrics, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import { Registry } from "prom-client";
import { Reasons } from "../builds";
import { farmGauges } from "./gauges";

/** A reading that takes longer goes on in the background, and the one before it is served. */
const READING_MS = 2000;

/** The farm's figures in Prometheus's format. They come from the database, so every API gives the same. */
@Injectable()
export class MetricsService {
  private readonly report = faultLog("metrics");
  /** Scrapes that overlap share one answer. */
  private answer: Promise<string> | undefined;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly counters: Counters,
  ) {}

  read(): Promise<string> {
    return (this.answer ??= this.gather().finally(() => (this.answer = undefined)));
  }

  private async gather(): Promise<string> {
    const { sql } = this;
    const taking = (["backlog", "cache"] as const).map((name) => measureGauge(sql, name).catch(this.report));
    await succeedsWithin(READING_MS, Promise.all(taking));
    const [readings, reasons, classes, vitals, processes, totals] = await Promise.all([
      readGauges(sql),
      Reasons.read(sql),
      listClasses(sql),
      readVitals(sql),
      countProcesses(sql),
      this.counters.totals(),
    ]);
    const cacheLimit = this.settings.KILN_CACHE_MAX_MIB * 1024 ** 2;
    const gauges = farmGauges({ readings, reasons, classes, vitals, processes, cacheLimit });
    return Registry.merge([gauges, totals, processMetrics()]).metrics();
  }
}
