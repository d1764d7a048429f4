import { retry } from "@kiln/retry";
import { willRecur } from "./errors";

/** A race with another process can look like a fault of the item, but not this often in a row. */
const TRIES = 3;
const PAUSE_MS = 50;

/**
 * Does a loop's work for one item. If that keeps failing in a way that no outage explains, `giveUp` must settle the
 * item, or it would come back for ever and hold up those behind it. An outage is thrown, for the loop to wait out.
 */
export async function orGiveUp<T>(work: () => Promise<T>, giveUp: (error: unknown) => T | Promise<T>): Promise<T> {
  try {
    return await retry(work, { tries: TRIES, pauseMs: PAUSE_MS, shouldRetry: willRecur });
  } catch (error) {
    if (!willRecur(error)) throw error;
    return giveUp(error);
  }
}
