import type { Sql } from "@kiln/db";
import { claimSteps, findFreeSlot, listClassesToPlace, type Claim } from "@kiln/db/steps";
import { Bus, StepQueues } from "@kiln/queue";
import { MAX_WINDOW, place } from "@kiln/scheduler";
import { Lease, ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";
import { AttemptsService } from "../attempts/attempts.service";
import { FleetService } from "../machines/fleet.service";

/** When a slot frees or a step arrives, looks at the queues and claims what the scheduler chooses. */
@Injectable()
export class PlacementService implements OnModuleInit, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("placement", () => this.placeAndSignal());
  private turn = 0;
  /** Steps that this worker's attempts have just made ready. They are candidates at once, before they reach a queue. */
  private promoted: number[] = [];
  /**
   * An attempt has ended. The signal "steps" is sent only after the next round, so that the dispatcher does not queue
   * steps that this worker is about to claim.
   */
  private stepsSignalPending = false;
  private stopped = false;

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
    this.bus.listen(["offered"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    return this.stop();
  }

  /** Takes no more steps, and resolves once the running ones have finished. */
  async drain(): Promise<void> {
    await this.stop();
    this.lease.drain();
    await this.attempts.finished();
  }

  private async stop(): Promise<void> {
    this.stopped = true;
    await this.loop.stop();
    if (this.stepsSignalPending) this.bus.send("steps");
  }

  private async placeAndSignal(): Promise<void> {
    let changed = this.stepsSignalPending;
    this.stepsSignalPending = false;
    try {
      await this.round(() => (changed = true));
    } finally {
      if (changed) this.bus.send("steps");
    }
  }

  private async round(onClaimed: () => void): Promise<void> {
    // This comes first, since a lost claim may hold the last free slot or the only ready step.
    await this.attempts.undoLostClaims();
    const promoted = this.promoted.splice(0);
    const [classes, freeSlot] = await this.sql.batch([listClassesToPlace(this.sql), findFreeSlot(this.sql)]);
    if (freeSlot.count === 0) return;
    const queued = (await Promise.all(classes.map(({ id }) => this.queues.peek(id)))).flat();
    const offered = [...queued, ...(promoted.length <= MAX_WINDOW ? promoted : [])];
    if (offered.length === 0) return;

    const claims = await this.attempts.trackClaim(() =>
      claimSteps(this.sql, this.lease.id, offered, (situation) => {
        // Every worker chooses among all machines, and keeps only the placements on machines that it drives.
        const own = new Set(situation.machines.filter((machine) => this.fleet.drives(machine)).map(({ id }) => id));
        return place({ ...situation, classes, turn: this.turn }).filter(({ machineId }) => own.has(machineId));
      }),
    );
    if (claims.length === 0) return;
    this.turn += claims.length;
    onClaimed();
    for (const claim of claims) void this.run(claim);
    const taken = claims.filter(({ stepId }) => queued.includes(stepId));
    await Promise.all(taken.map(({ classId, stepId }) => this.queues.remove(classId, stepId)));
  }

  private async run(claim: Claim): Promise<void> {
    const promoted = await this.attempts.runToEnd(claim);
    this.promoted = this.promoted.concat(promoted);
    this.stepsSignalPending = true;
    if (this.stopped) this.bus.send("steps");
    else this.loop.wake();
  }
}
