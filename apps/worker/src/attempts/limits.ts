import type { Outcome } from "@kiln/db/steps";
import type { ExceededLimit, TimeLimits } from "@kiln/scheduler";
import type { Settings } from "@kiln/settings";

/** The clock starts before Nix has set up the sandbox, which is not the builder's time. */
const GRACE_MS = 500;
/** The limits are read again after a quarter of the time that a build has taken, within these bounds. */
const REREAD_MS = { least: 2000, most: 30_000 };

/**
 * Watches the time and the silence of a running build. Its limits change as others come to want it or are cancelled, so
 * they are read again now and then, and always before the build is ended.
 */
export class TimeWatch {
  /** The build's own clock stands still while Kiln holds it back. */
  private pausedAt: number | null = null;
  private pausedMs = 0;
  private readonly startedAt = this.now();
  private heardAt = this.startedAt;
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private limits: TimeLimits,
    /** Gives null if the limits cannot be read. The last known ones then hold. */
    private readonly readLimits: () => Promise<TimeLimits | null>,
    private readonly onExceeded: (exceeded: ExceededLimit) => void,
  ) {
    this.check();
  }

  heard(): void {
    this.heardAt = this.now();
  }

  /** A call during a pause is taken to be for the same wait. */
  pauseUntil(resumed: Promise<unknown>): void {
    if (this.pausedAt !== null) return;
    const from = (this.pausedAt = performance.now());
    void Promise.allSettled([resumed]).then(() => {
      this.pausedMs += performance.now() - from;
      this.pausedAt = null;
    });
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private now(): number {
    return (this.pausedAt ?? performance.now()) - this.pausedMs;
  }

  private check(): void {
    const now = this.now();
    const left = {
      timeout: this.startedAt + this.limits.timeout * 1000 + GRACE_MS - now,
      maxSilent: this.heardAt + this.limits.maxSilent * 1000 + GRACE_MS - now,
    };
    const limit = left.timeout <= left.maxSilent ? "timeout" : "maxSilent";
    if (left[limit] <= 0) {
      this.onExceeded({ limit, value: this.limits[limit] });
      return;
    }
    const reread = Math.min(REREAD_MS.most, Math.max(REREAD_MS.least, (now - this.startedAt) / 4));
    // A timer may fire a little early, and the limits must be read after the time is up.
    this.timer = setTimeout(
      () => void this.reread(),
      this.pausedAt === null ? Math.min(left[limit] + 2, reread) : REREAD_MS.least,
    );
  }

  private async reread(): Promise<void> {
    this.limits = (await this.readLimits()) ?? this.limits;
    if (!this.stopped) this.check();
  }
}

/** Adds this worker's limit to a failure by size, so that the failure is not held against a higher one. */
export function withSizeLimit(outcome: Outcome, { KILN_MAX_LOG_MIB, KILN_MAX_OUTPUT_MIB }: Settings): Outcome {
  if (outcome.status === "log-limit") return { ...outcome, exceeded: { limit: "logSize", value: KILN_MAX_LOG_MIB } };
  if (outcome.status !== "output-limit") return outcome;
  return { ...outcome, exceeded: { limit: "outputSize", value: KILN_MAX_OUTPUT_MIB } };
}
