import { uninterrupted, type Sql } from "@kiln/db";
import { countProcesses, measureGauge, readGauges, readVitals } from "@kiln/db/metrics";
import { listClasses } from "@kiln/db/steps";
import { succeedsWithin } from "@kiln/machines";
import { Counters, faultLog, processMetrics, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Controller, Get, Header, Inject } from "@nestjs/common";
import { Registry } from "prom-client";
import { WaitReasons } from "../builds";
import { Needs } from "../platform";
import { farmGauges } from "./gauges";

/** A measurement that takes longer than this continues in the background, and the previous value is served. */
const MEASURE_WAIT_MS = 2000;

/**
 * Serves the farm's metrics in Prometheus's format. They come from the database, so every API reports the same values.
 */
@Controller()
export class MetricsController {
  private readonly report = faultLog("metrics");
  /** Concurrent scrapes share one result. */
  private pending: Promise<string> | undefined;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly counters: Counters,
  ) {}

  @Get("metrics")
  @Needs("read")
  @Header("content-type", Registry.PROMETHEUS_CONTENT_TYPE)
  read(): Promise<string> {
    return (this.pending ??= uninterrupted(() => this.gather()).finally(() => (this.pending = undefined)));
  }

  private async gather(): Promise<string> {
    const { sql } = this;
    const measuring = (["backlog", "cache"] as const).map((name) => measureGauge(sql, name).catch(this.report));
    await succeedsWithin(MEASURE_WAIT_MS, Promise.all(measuring));
    const [stored, reasons, classes, vitals, processes, totals] = await Promise.all([
      readGauges(sql),
      WaitReasons.read(sql),
      listClasses(sql),
      readVitals(sql),
      countProcesses(sql),
      this.counters.totals(),
    ]);
    const cacheLimit = this.settings.KILN_CACHE_MAX_MIB * 1024 ** 2;
    const gauges = farmGauges({ stored, reasons, classes, vitals, processes, cacheLimit });
    return Registry.merge([gauges, totals, processMetrics()]).metrics();
  }
}
