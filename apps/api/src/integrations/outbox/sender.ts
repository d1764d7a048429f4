import type { Message } from "@kiln/db/outbox";

/** Delivers the messages of one kind. Any other error than the two below means: try again after a growing pause. */
export type Courier = (message: Message, signal: AbortSignal) => Promise<void>;

/** Trying again would not help. */
export class Undeliverable extends Error {}

/** The receiver has said how long to wait. */
export class TryLater extends Error {
  constructor(
    message: string,
    readonly seconds: number,
  ) {
    super(message);
  }
}
