import { DEFAULT_SHARES, USAGE_HALF_LIFE, type Share } from "../order";

interface Running {
  jobsetId: number;
  estimatedSeconds: number;
  startedAt: number;
}

/** Recent machine time by jobset, kept as the database keeps it. Times are milliseconds. */
export class Usage {
  private readonly charged = new Map<number, { seconds: number; at: number }>();

  constructor(private readonly shares: ReadonlyMap<number, number>) {}

  charge({ jobsetId, startedAt }: Running, now: number): void {
    this.charged.set(jobsetId, { seconds: this.decayed(jobsetId, now) + (now - startedAt) / 1000, at: now });
  }

  /** A running step counts for at least its estimate. */
  read(running: readonly Running[], now: number): Map<number, Share> {
    const jobsets = new Map<number, Share>();
    const of = (id: number) => {
      const share = jobsets.get(id) ?? { shares: this.shares.get(id) ?? DEFAULT_SHARES, used: this.decayed(id, now) };
      jobsets.set(id, share);
      return share;
    };
    for (const id of [...this.shares.keys(), ...this.charged.keys()]) of(id);
    for (const { jobsetId, estimatedSeconds, startedAt } of running)
      of(jobsetId).used += Math.max(estimatedSeconds, (now - startedAt) / 1000);
    return jobsets;
  }

  private decayed(jobsetId: number, now: number): number {
    const { seconds, at } = this.charged.get(jobsetId) ?? { seconds: 0, at: now };
    return seconds * 0.5 ** ((now - at) / 1000 / USAGE_HALF_LIFE);
  }
}
