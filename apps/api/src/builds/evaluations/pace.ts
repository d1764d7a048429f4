const USUAL_REST_MS = 50;
const BUSY_REST_MS = 250;
const LONGEST_REST_MS = 5000;
/** A watcher rests this many times as long as its last look took, so that a large evaluation is looked at seldom. */
const REST_FACTOR = 8;

/** How long a watcher of an evaluation rests between looks: long while steps are streaming by, and ever less near the end. */
export class Pace {
  private last = { stepsLeft: 0, at: 0 };

  restAfter(stepsLeft: number, lookedFrom: number, lookedUntil: number): number {
    const [done, elapsed] = [this.last.stepsLeft - stepsLeft, lookedUntil - this.last.at];
    this.last = { stepsLeft, at: lookedUntil };
    const fair = Math.min(LONGEST_REST_MS, REST_FACTOR * (lookedUntil - lookedFrom));
    if (done <= 0) return Math.max(USUAL_REST_MS, fair);
    const untilEnd = (stepsLeft * elapsed) / done;
    return Math.min(Math.max(BUSY_REST_MS, fair), untilEnd / 2);
  }
}
