import { findCachedPaths, finishResolving, listResolvingSteps, type Sql } from "@kiln/db";
import { Bus } from "@kiln/queue";
import { faultLog, Pump, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { UpstreamsService } from "../planning/upstreams.service";

const BATCH = 200;

/** Before a step is dispatched, asks again the upstreams that gave no answer when it was planned. */
@Injectable()
export class ResolverService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly pump = new Pump("resolver", () => this.round());
  private readonly report = faultLog("upstreams");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly upstreams: UpstreamsService,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["steps"], this.pump.wake);
  }

  onModuleDestroy(): Promise<void> {
    return this.pump.stop();
  }

  private async round(): Promise<void> {
    const steps = await listResolvingSteps(this.sql, BATCH);
    if (steps.length === 0) return;
    const paths = steps.flatMap(({ outputs }) => Object.values(outputs)).filter((path) => path !== null);
    const ours = await findCachedPaths(this.sql, paths);
    const { present } = await this.upstreams.find(
      paths.filter((path) => !ours.has(path)),
      this.report,
    );
    const cached = steps.filter(({ outputs }) =>
      Object.values(outputs).every((path) => path !== null && (ours.has(path) || present.has(path))),
    );
    await finishResolving(
      this.sql,
      steps.map(({ id }) => id),
      new Set(cached.map(({ id }) => id)),
    );
    this.bus.send("steps");
  }
}
