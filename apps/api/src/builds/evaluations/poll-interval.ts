const USUAL_MS = 50;
const BUSY_MS = 250;
const LONGEST_MS = 5000;
/** The pause is this many times as long as the last poll took, so that a large evaluation is polled rarely. */
const PAUSE_FACTOR = 8;

/**
 * Chooses the pause between polls of an evaluation's progress. It is long while steps finish in quick succession, and
 * shrinks towards the end so that the end is noticed promptly.
 */
export class PollInterval {
  private last = { stepsLeft: 0, at: 0 };

  next(stepsLeft: number, pollStart: number, pollEnd: number): number {
    const [done, elapsed] = [this.last.stepsLeft - stepsLeft, pollEnd - this.last.at];
    this.last = { stepsLeft, at: pollEnd };
    const byCost = Math.min(LONGEST_MS, PAUSE_FACTOR * (pollEnd - pollStart));
    if (done <= 0) return Math.max(USUAL_MS, byCost);
    const untilEnd = (stepsLeft * elapsed) / done;
    return Math.min(Math.max(BUSY_MS, byCost), untilEnd / 2);
  }
}
