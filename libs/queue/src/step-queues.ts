import { Queue } from "bullmq";
import type { Redis } from "ioredis";

// BullMQ refuses a bare number as a job's id.
const JOB = "step-";
const jobId = (stepId: number) => `${JOB}${stepId}`;

/** One BullMQ queue for each class, holding the ids of a short window of ready steps. */
export class StepQueues {
  private readonly queues = new Map<number, Queue>();
  private readonly lastAdded = new Map<number, Set<number>>();

  constructor(
    private readonly redis: Redis,
    private readonly onError: (error: unknown) => void,
  ) {}

  async peek(classId: number): Promise<number[]> {
    const ids = await this.queue(classId).getRanges(["waiting"], 0, -1, true);
    return ids.map((id) => Number(id.slice(JOB.length)));
  }

  /** Changes the queue's contents from `current` to `window`. */
  async replace(classId: number, current: readonly number[], window: readonly number[]): Promise<void> {
    const added = window.filter((id) => !current.includes(id));
    const jobs = added.map((id) => ({ name: "step", data: null, opts: { jobId: jobId(id) } }));
    const dropped = current.filter((id) => !window.includes(id));
    // BullMQ silently skips a job whose hash exists, even if Redis has evicted the list that held it.
    const skipped = added.filter((id) => this.lastAdded.get(classId)?.has(id));
    this.lastAdded.set(classId, new Set(added));
    await Promise.all(skipped.map((id) => this.remove(classId, id)));
    await Promise.all([
      jobs.length > 0 && this.queue(classId).addBulk(jobs),
      ...dropped.map((id) => this.remove(classId, id)),
    ]);
  }

  async remove(classId: number, stepId: number): Promise<void> {
    await this.queue(classId).remove(jobId(stepId));
  }

  private queue(classId: number): Queue {
    let queue = this.queues.get(classId);
    if (!queue) {
      queue = new Queue(`class-${classId}`, {
        connection: this.redis,
        prefix: "kiln:queue",
        // Otherwise a queue first used while Redis is unavailable would keep that failure.
        skipVersionCheck: true,
        skipWaitingForReady: true,
        streams: { events: { maxLen: 100 } },
      }).on("error", this.onError);
      this.queues.set(classId, queue);
    }
    return queue;
  }
}
