import { compareBy, ORDER_IN_JOBSET, type ReadyStep } from "../order";

/** The database's indexes of the ready steps of one class. */
export class ReadySteps<Step extends ReadyStep> {
  private readonly byJobset = new Map<number, Step[]>();
  /** Oldest first, since steps are added as they become ready. */
  private readonly all = new Set<Step>();

  add(step: Step): void {
    const queue = this.byJobset.get(step.jobsetId) ?? [];
    this.byJobset.set(step.jobsetId, queue);
    queue.splice(queue.findLastIndex((other) => compareBy(ORDER_IN_JOBSET, other, step) < 0) + 1, 0, step);
    this.all.add(step);
  }

  remove(step: Step): void {
    const queue = this.byJobset.get(step.jobsetId);
    queue?.splice(queue.indexOf(step), 1);
    this.all.delete(step);
  }

  /** What the dispatcher reads: from each jobset the best `limit` steps, and the oldest of all. */
  best(limit: number): Step[] {
    const [oldest] = this.all;
    return oldest
      ? [...new Set([...this.byJobset.values()].flatMap((queue) => queue.slice(0, limit))).add(oldest)]
      : [];
  }
}
