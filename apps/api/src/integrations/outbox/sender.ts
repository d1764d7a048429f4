import type { Message } from "@kiln/db/outbox";
import { faultLog } from "@kiln/server";

/**
 * Sends the messages of one kind. Unless it throws `Undeliverable` or `TryLater`, a failure is retried with backoff.
 */
export type Sender = (message: Message, signal: AbortSignal) => Promise<void>;

/** The receiver or the network has failed. This is shown to the project's maintainers, and is not the farm's fault. */
export class DeliveryError extends Error {}

const report = faultLog("outgoing");

/** Logs an error with its stack, unless it is the receiver's failure or the result of aborting the call. */
export function reportUnexpected(error: unknown, signal: AbortSignal): void {
  if (!(error instanceof DeliveryError) && !signal.aborted) report(error);
}

/** Trying again would not help. */
export class Undeliverable extends DeliveryError {}

/** The receiver has said how long to wait. */
export class TryLater extends DeliveryError {
  constructor(
    message: string,
    readonly seconds: number,
  ) {
    super(message);
  }
}
