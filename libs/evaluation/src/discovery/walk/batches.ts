import type { Found } from "../request";
import type { StoreSession } from "../sources/store-session";
import { Condition } from "./condition";

const FIRST = { size: 16, lingerMs: 20 };
const LATER = { size: 500, lingerMs: 150 };
const BACKLOG = 1000;

/** Gathers findings into batches, and protects their `.drv` files from Nix's collector before the batch is read. */
export class Batches {
  private readonly changed: Condition;
  private readonly ready: Found[] = [];
  private gathering: Found[] = [];
  private unread = 0;
  private pace = FIRST;
  private timer: NodeJS.Timeout | undefined;
  private addingRoots = Promise.resolve();
  private closed = false;

  constructor(
    private readonly session: StoreSession,
    private readonly stop: AbortController,
  ) {
    this.changed = new Condition(stop.signal);
    stop.signal.addEventListener("abort", () => clearTimeout(this.timer), { once: true });
  }

  add(found: Found): void {
    this.unread++;
    if (this.gathering.push(found) >= this.pace.size) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), this.pace.lingerMs);
  }

  /** Resolves when the reader is near enough for more to be evaluated. */
  waitForRoom(): Promise<void> {
    return this.changed.until(() => this.unread < BACKLOG);
  }

  async close(): Promise<void> {
    this.flush();
    await this.addingRoots;
    this.closed = true;
    this.changed.notify();
  }

  /** Null after the last batch. */
  async next(): Promise<Found[] | null> {
    await this.changed.until(() => this.ready.length > 0 || this.closed);
    const batch = this.ready.splice(0, LATER.size);
    this.unread -= batch.length;
    this.changed.notify();
    return batch.length > 0 ? batch : null;
  }

  private flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.pace = LATER;
    const batch = this.gathering;
    this.gathering = [];
    this.addingRoots = this.addingRoots
      .then(() => this.addTempRoots(batch))
      .catch((error: unknown) => this.stop.abort(error));
  }

  private async addTempRoots(batch: Found[]): Promise<void> {
    const valid = await this.session.keep(batch.flatMap((found) => (found.kind === "job" ? found.drvPath : [])));
    for (const found of batch) {
      if (found.kind !== "job" || valid.has(found.drvPath)) this.ready.push(found);
      else this.ready.push({ kind: "error", name: found.name, message: `error: ${found.drvPath} does not exist` });
    }
    this.changed.notify();
  }
}
