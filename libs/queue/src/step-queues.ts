import { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { LRUCache } from "lru-cache";

// BullMQ refuses a bare number as a job's id.
const JOB = "step-";
const jobId = (stepId: number) => `${JOB}${stepId}`;

const PREFIX = "kiln:queue";
const CLASS = "class-";
/** Each open queue takes memory, and there is no end to the classes that a process may meet. */
const OPEN_QUEUES = 256;

/** One BullMQ queue for each class, holding the ids of a short window of ready steps. */
export class StepQueues {
  private readonly queues = new LRUCache<number, Queue>({
    max: OPEN_QUEUES,
    dispose: (queue, classId) => {
      this.lastAdded.delete(classId);
      queue.close().catch(this.onError);
    },
  });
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

  /** Deletes all that Redis has of the queues of other classes than these. */
  async deleteAllBut(classIds: ReadonlySet<number>): Promise<void> {
    for (const classId of [...this.queues.keys()]) if (!classIds.has(classId)) this.queues.delete(classId);
    const start = `${PREFIX}:${CLASS}`;
    let cursor = "0";
    do {
      const [next, keys] = await this.redis.scan(cursor, "MATCH", `${start}*`, "COUNT", 1000);
      const unused = keys.filter((key) => !classIds.has(parseInt(key.slice(start.length), 10)));
      if (unused.length > 0) await this.redis.unlink(unused);
      cursor = next;
    } while (cursor !== "0");
  }

  private queue(classId: number): Queue {
    let queue = this.queues.get(classId);
    if (!queue) {
      queue = new Queue(`${CLASS}${classId}`, {
        connection: this.redis,
        prefix: PREFIX,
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
