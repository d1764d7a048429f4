import { compareBy, ORDER_IN_JOBSET, type ReadyStep } from "../order";

/** The database's indexes of the ready steps of one class. */
export class ReadySteps<Step extends ReadyStep> {
  private readonly lines = new Map<number, Step[]>();
  /** Oldest first, since steps are added as they become ready. */
  private readonly all = new Set<Step>();

  add(step: Step): void {
    const line = this.lines.get(step.jobsetId) ?? [];
    this.lines.set(step.jobsetId, line);
    line.splice(line.findLastIndex((other) => compareBy(ORDER_IN_JOBSET, other, step) < 0) + 1, 0, step);
    this.all.add(step);
  }

  remove(step: Step): void {
    const line = this.lines.get(step.jobsetId);
    line?.splice(line.indexOf(step), 1);
    this.all.delete(step);
  }

  /** What the dispatcher reads: from each jobset the best `limit` steps, and the oldest of all. */
  best(limit: number): Step[] {
    const [oldest] = this.all;
    return oldest ? [...new Set([...this.lines.values()].flatMap((line) => line.slice(0, limit))).add(oldest)] : [];
  }
}
