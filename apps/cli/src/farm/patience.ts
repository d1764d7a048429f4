import { setTimeout as sleep } from "node:timers/promises";
import { CommandError } from "../terminal/exit";
import { tell, warning } from "../terminal/output";
import { duration } from "../terminal/text";
import { FarmBusy, FarmUnreachable } from "./http";

const OUTAGE_SECONDS = 300;
const LONGEST_PAUSE_MS = 2000;

export interface Patience {
  /** Told once of each outage. */
  notify?: (notice: string) => void;
  /** The farm has not answered yet, so an address at which nothing listens is a mistake, and no outage. */
  firstContact?: boolean;
}

/**
 * Repeats `work` while the farm is busy, or away as during a restart. Work that lasts calls `inTouch` on each sign of
 * life, so that the limit applies to each outage and not to their sum.
 */
export async function rideOutOutages<T>(
  work: (inTouch: () => void) => Promise<T>,
  { notify = tell, firstContact = false }: Patience = {},
): Promise<T> {
  const limitMs = outageLimitMs();
  let lostAt: number | undefined;
  const inTouch = () => {
    lostAt = undefined;
    firstContact = false;
  };
  for (;;) {
    try {
      return await work(inTouch);
    } catch (error) {
      const busy = error instanceof FarmBusy;
      const mayPass = busy || (error instanceof FarmUnreachable && (error.passing || !firstContact));
      if (!mayPass || limitMs === 0) throw error;
      firstContact = false;
      if (lostAt === undefined) {
        const cause = busy ? "The farm has too many requests from this client" : "Lost the connection to the farm";
        notify(warning(`${cause}. Trying again for up to ${duration(limitMs)}.`));
      }
      const away = Date.now() - (lostAt ??= Date.now());
      if (away >= limitMs) {
        throw new CommandError(
          `Gave up after ${duration(limitMs)}. ${error.message}\nWhat the farm has accepted goes on when it is back.`,
        );
      }
      const pause = busy ? error.retryAfterMs : Math.min(100 + away / 2, LONGEST_PAUSE_MS);
      await sleep(Math.min(pause, limitMs - away));
    }
  }
}

function outageLimitMs(): number {
  const given = process.env.KILN_OUTAGE_SECONDS || String(OUTAGE_SECONDS);
  if (/^\d{1,7}$/.test(given)) return Number(given) * 1000;
  throw new CommandError("KILN_OUTAGE_SECONDS is wrong: expected a whole number of seconds");
}
