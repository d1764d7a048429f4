/** Lets tasks wait for a condition on state that other tasks change. */
export class Condition {
  private waiting: (() => void)[] = [];

  constructor(private readonly signal: AbortSignal) {
    signal.addEventListener("abort", () => this.notify(), { once: true });
  }

  notify(): void {
    for (const wake of this.waiting.splice(0)) wake();
  }

  /** Rejects once the signal has fired. */
  async until(condition: () => boolean): Promise<void> {
    this.signal.throwIfAborted();
    while (!condition()) {
      await new Promise<void>((wake) => this.waiting.push(wake));
      this.signal.throwIfAborted();
    }
  }
}
