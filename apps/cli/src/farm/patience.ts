import { setTimeout as sleep } from "node:timers/promises";
import { FarmUnreachable } from "./http";

const OUTAGE_MS = 300_000;
const LONGEST_PAUSE_MS = 2000;

export const OUTAGE_NOTICE = `Lost the connection to the farm. Trying again for up to ${OUTAGE_MS / 60_000} minutes.`;

/**
 * Repeats `work` while the farm is away, as it is during a restart. Work that lasts calls `inTouch` on each sign of
 * life, so that the limit applies to each outage and not to their sum. `onOutage` is called once for each.
 */
export async function rideOutOutages<T>(
  work: (inTouch: () => void) => Promise<T>,
  onOutage: () => void,
  limitMs = OUTAGE_MS,
): Promise<T> {
  let lostAt: number | undefined;
  for (;;) {
    try {
      return await work(() => (lostAt = undefined));
    } catch (error) {
      if (!(error instanceof FarmUnreachable)) throw error;
      const away = Date.now() - (lostAt ?? Date.now());
      if (away > limitMs) throw error;
      if (lostAt === undefined) onOutage();
      lostAt ??= Date.now();
      await sleep(Math.min(100 + away / 2, LONGEST_PAUSE_MS));
    }
  }
}
