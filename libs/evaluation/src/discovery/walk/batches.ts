import type { Found } from "../request";
import type { StoreSession } from "../sources/store-session";
import { Condition } from "./condition";

const FIRST = { size: 16, lingerMs: 20 };
const LATER = { size: 500, lingerMs: 150 };
const BACKLOG = 1000;

/** Gathers findings into batches, and makes their `.drv` files safe without waiting for the reader. */
export class Batches {
  private readonly changed: Condition;
  private readonly ready: Found[] = [];
  private gathering: Found[] = [];
  private held = 0;
  private pace = FIRST;
  private timer: NodeJS.Timeout | undefined;
  private securing = Promise.resolve();
  private closed = false;

  constructor(
    private readonly session: StoreSession,
    private readonly stop: AbortController,
  ) {
    this.changed = new Condition(stop.signal);
    stop.signal.addEventListener("abort", () => clearTimeout(this.timer), { once: true });
  }

  add(found: Found): void {
    this.held++;
    if (this.gathering.push(found) >= this.pace.size) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), this.pace.lingerMs);
  }

  /** Resolves when the reader is near enough for more to be evaluated. */
  room(): Promise<void> {
    return this.changed.until(() => this.held < BACKLOG);
  }

  async close(): Promise<void> {
    this.flush();
    await this.securing;
    this.closed = true;
    this.changed.notify();
  }

  /** Null after the last batch. */
  async next(): Promise<Found[] | null> {
    await this.changed.until(() => this.ready.length > 0 || this.closed);
    const batch = this.ready.splice(0, LATER.size);
    this.held -= batch.length;
    this.changed.notify();
    return batch.length > 0 ? batch : null;
  }

  private flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.pace = LATER;
    const batch = this.gathering;
    this.gathering = [];
    this.securing = this.securing.then(() => this.secure(batch)).catch((error: unknown) => this.stop.abort(error));
  }

  private async secure(batch: Found[]): Promise<void> {
    const valid = await this.session.keep(batch.flatMap((found) => (found.kind === "job" ? found.drvPath : [])));
    for (const found of batch) {
      if (found.kind !== "job" || valid.has(found.drvPath)) this.ready.push(found);
      else this.ready.push({ kind: "error", name: found.name, message: `error: ${found.drvPath} does not exist` });
    }
    this.changed.notify();
  }
}
