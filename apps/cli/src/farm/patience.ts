import { setTimeout as sleep } from "node:timers/promises";
import { CommandError } from "../terminal/exit";
import { tell, warning } from "../terminal/output";
import { duration } from "../terminal/text";
import { FarmUnreachable } from "./http";

const OUTAGE_SECONDS = 300;
const LONGEST_PAUSE_MS = 2000;

export interface Patience {
  /** Told once of each outage. */
  notify?: (notice: string) => void;
  /** The farm has not answered yet, so an address at which nothing listens is a mistake, and no outage. */
  firstContact?: boolean;
}

/**
 * Repeats `work` while the farm is away, as it is during a restart. Work that lasts calls `inTouch` on each sign of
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
      if (!(error instanceof FarmUnreachable) || limitMs === 0 || (firstContact && !error.passing)) throw error;
      firstContact = false;
      if (lostAt === undefined) {
        notify(warning(`Lost the connection to the farm. Trying again for up to ${duration(limitMs)}.`));
      }
      const away = Date.now() - (lostAt ??= Date.now());
      if (away >= limitMs) {
        throw new CommandError(
          `Gave up after ${duration(limitMs)}. ${error.message}\nWhat the farm has accepted goes on when it is back.`,
        );
      }
      await sleep(Math.min(100 + away / 2, LONGEST_PAUSE_MS, limitMs - away));
    }
  }
}

function outageLimitMs(): number {
  const given = process.env.KILN_OUTAGE_SECONDS || String(OUTAGE_SECONDS);
  if (/^\d{1,7}$/.test(given)) return Number(given) * 1000;
  throw new CommandError("KILN_OUTAGE_SECONDS is wrong: expected a whole number of seconds");
}
