import { claimSteps, listClasses, type Sql } from "@kiln/db";
import { Bus, StepQueues } from "@kiln/queue";
import { place } from "@kiln/scheduler";
import { Lease, Pump, SQL } from "@kiln/server";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";
import { AttemptsService } from "../attempts/attempts.service";
import { FleetService } from "../machines/fleet.service";

/** When a slot frees or a step arrives, looks at the queues and claims what the scheduler chooses. */
@Injectable()
export class PlacementService implements OnModuleInit, OnModuleDestroy {
  private readonly pump = new Pump("placement", () => this.round());
  private turn = 0;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly queues: StepQueues,
    private readonly lease: Lease,
    private readonly attempts: AttemptsService,
    private readonly fleet: FleetService,
  ) {}

  onModuleInit(): void {
    // A change of machines arrives as "offered" too, once the queues have been filled to suit it.
    this.bus.listen(["offered"], this.pump.wake);
  }

  onModuleDestroy(): Promise<void> {
    return this.pump.stop();
  }

  /** Takes no more steps, and resolves once those that it has are finished. */
  async drain(): Promise<void> {
    await this.pump.stop();
    this.lease.drain();
    await this.attempts.finished();
  }

  private async round(): Promise<void> {
    const classes = (await listClasses(this.sql)).filter(({ waited }) => waited !== null);
    const offered = (await Promise.all(classes.map(({ id }) => this.queues.peek(id)))).flat();
    if (offered.length === 0) return;

    const claims = await this.attempts.claiming(() =>
      claimSteps(this.sql, this.lease.id, offered, (situation) => {
        // Every worker chooses among all machines, and leaves to the others what it cannot reach.
        const own = new Set(situation.machines.filter((machine) => this.fleet.drives(machine)).map(({ id }) => id));
        return place({ ...situation, classes, turn: this.turn }).filter(({ machineId }) => own.has(machineId));
      }),
    );
    if (claims.length === 0) return;
    this.turn += claims.length;
    for (const claim of claims) void this.attempts.start(claim).then(this.pump.wake);
    await Promise.all(claims.map(({ classId, stepId }) => this.queues.take(classId, stepId)));
    this.bus.send("steps");
  }
}
