import { setTimeout as sleep } from "node:timers/promises";
import { uninterrupted } from "@kiln/db";
import { faultLog } from "./log";

const SWEEP_MS = 5000;
const RETRY_MS = 500;

/**
 * Runs `work` whenever it is woken, never twice at once; wakes that arrive meanwhile give one further run. It also runs
 * every few seconds, which repairs what a lost signal or a crash left behind.
 */
export class ReconcileLoop {
  private running: Promise<void> | null = null;
  private again = false;
  private stopped = false;
  private timer: NodeJS.Timeout | undefined;
  private dueAt = Infinity;
  private readonly report: (error: unknown) => void;

  constructor(
    name: string,
    private readonly work: () => Promise<unknown>,
    /**
     * If set, each run is followed by a pause of at least this long, and up to as long as the run took. A single wake
     * is still served at once, and a stream of them is served in batches.
     */
    private readonly restMs = 0,
  ) {
    this.report = faultLog(name);
  }

  readonly wake = (): void => {
    this.again = true;
    if (!this.stopped) this.running ??= uninterrupted(() => this.run());
  };

  /** Asks for a run no later than `ms` from now. The request lapses when a run starts. */
  wakeIn(ms: number): void {
    if (this.stopped || performance.now() + ms >= this.dueAt) return;
    this.dueAt = performance.now() + ms;
    clearTimeout(this.timer);
    this.timer = setTimeout(this.wake, Math.min(ms, SWEEP_MS));
  }

  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    await this.running;
  }

  private async run(): Promise<void> {
    do {
      // Yield first, so that signals which arrived in one packet share a run.
      await Promise.resolve();
      this.again = false;
      this.dueAt = Infinity;
      const start = performance.now();
      await this.work().catch((error: unknown) => {
        this.report(error);
        this.wakeIn(RETRY_MS);
      });
      if (this.restMs > 0) await sleep(Math.min(RETRY_MS, Math.max(this.restMs, performance.now() - start)));
    } while (this.isWanted());
    this.running = null;
    this.wakeIn(SWEEP_MS);
  }

  private isWanted(): boolean {
    return this.again && !this.stopped;
  }
}
