import type { Bus, Signal } from "@kiln/queue";

/** Lets a loop sleep until one of some signals has come, without missing one that came while it was awake. */
export class SignalSubscription {
  private readonly heard = new Set<Signal>();
  private wake: (() => void) | undefined;
  readonly stop: () => void;

  constructor(bus: Bus, signals: readonly Signal[]) {
    this.stop = bus.listen(signals, (signal) => {
      this.heard.add(signal);
      this.wake?.();
    });
  }

  /** Resolves on a signal, after `ms`, or on `abort`, with the signals heard since the last call. */
  async wait(ms: number, abort: AbortSignal): Promise<Signal[]> {
    if (this.heard.size === 0 && !abort.aborted) {
      await new Promise<void>((resolve) => {
        const wake = () => {
          clearTimeout(timer);
          abort.removeEventListener("abort", wake);
          resolve();
        };
        const timer = setTimeout(wake, ms);
        abort.addEventListener("abort", wake);
        this.wake = wake;
      });
    }
    const heard = [...this.heard];
    this.heard.clear();
    return heard;
  }
}
