import { setTimeout as sleep } from "node:timers/promises";
import { retry } from "@kiln/retry";
import { CommandError, messageOf } from "../terminal/exit";
import { printStderr, warning } from "../terminal/output";
import { duration } from "../terminal/text";
import { FarmBusy, FarmUnreachable } from "./http";

const OUTAGE_SECONDS = 300;
const LONGEST_PAUSE_MS = 2000;

export interface OutageOptions {
  /** Called once for each outage. */
  notify?: (notice: string) => void;
  /** The farm has not answered yet, so a refused connection means a wrong address and is not retried. */
  firstContact?: boolean;
}

/**
 * Repeats `work` while the farm is busy or unavailable, as during a restart. Long work calls `onContact` whenever it
 * hears from the farm, so that the time limit applies to each outage and not to their sum.
 */
export async function retryDuringOutages<T>(
  work: (onContact: () => void) => Promise<T>,
  { notify = printStderr, firstContact = false }: OutageOptions = {},
): Promise<T> {
  const limitMs = outageLimitMs();
  let lostAt: number | undefined;
  const onContact = () => {
    lostAt = undefined;
    firstContact = false;
  };
  const isTransient = (error: unknown) =>
    error instanceof FarmBusy || (error instanceof FarmUnreachable && (error.transient || !firstContact));

  async function pause(error: unknown) {
    const busy = error instanceof FarmBusy;
    firstContact = false;
    if (lostAt === undefined) {
      const cause = busy ? "The farm has too many requests from this client" : "Lost the connection to the farm";
      notify(warning(`${cause}. Trying again for up to ${duration(limitMs)}.`));
    }
    const outageMs = Date.now() - (lostAt ??= Date.now());
    if (outageMs >= limitMs) {
      throw new CommandError(
        `Gave up after ${duration(limitMs)}. ${messageOf(error)}\nWhat the farm has accepted goes on when it is back.`,
      );
    }
    const pauseMs = busy ? error.retryAfterMs : Math.min(100 + outageMs / 2, LONGEST_PAUSE_MS);
    await sleep(Math.min(pauseMs, limitMs - outageMs));
  }

  // The pause and the time limit start afresh with each outage, and a 429 names its own pause, so `pause` decides both.
  return retry(() => work(onContact), {
    pauseMs: 0,
    shouldRetry: (error) => limitMs > 0 && isTransient(error),
    onRetry: pause,
  });
}

function outageLimitMs(): number {
  const given = process.env.KILN_OUTAGE_SECONDS || String(OUTAGE_SECONDS);
  if (/^\d{1,7}$/.test(given)) return Number(given) * 1000;
  throw new CommandError("KILN_OUTAGE_SECONDS is wrong: expected a whole number of seconds");
}
