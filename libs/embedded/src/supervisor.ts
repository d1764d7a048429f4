import { setTimeout as sleep } from "node:timers/promises";

export interface Running {
  /** Resolves with how it ended, in words that follow its name: "was killed by SIGKILL". */
  exited: Promise<string>;
  stop(): Promise<void>;
}

export interface Supervised<T> {
  /** The result of the first start. */
  first: T;
  stop(): Promise<void>;
}

export interface SuperviseOptions {
  /** Called whenever the child dies or a restart fails, in that case with the error. */
  report: (message: string, error?: unknown) => void;
  /** Ends the restarts and abandons a start that is under way, but leaves a running child to `stop`. */
  signal?: AbortSignal;
}

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 30_000;
/** A child that lived this long was healthy, and its death resets the pause to the shortest. */
const HEALTHY_MS = 60_000;

/** Starts a child, and starts it again whenever it dies. Only a failure of the first start is thrown. */
export async function supervise<T extends Running>(
  name: string,
  start: (signal: AbortSignal) => Promise<T>,
  options: SuperviseOptions,
): Promise<Supervised<T>> {
  const stopping = new AbortController();
  const signal = AbortSignal.any([stopping.signal, ...(options.signal ? [options.signal] : [])]);
  signal.throwIfAborted();
  const first = await start(signal);
  let current = first;
  let pause = FIRST_PAUSE_MS;
  let restarting = Promise.resolve();

  function watch(): void {
    const startedAt = Date.now();
    void current.exited.then((ending) => {
      if (Date.now() - startedAt >= HEALTHY_MS) pause = FIRST_PAUSE_MS;
      restarting = restart(`${name} ${ending}`);
    });
  }

  async function restart(fault: string): Promise<void> {
    let cause: unknown;
    while (!signal.aborted) {
      options.report(`${fault}; starting it again in ${pause / 1000} s`, cause);
      try {
        await sleep(pause, undefined, { signal });
        pause = Math.min(pause * 2, LONGEST_PAUSE_MS);
        current = await start(signal);
        watch();
        return;
      } catch (error) {
        cause = error;
        fault = error instanceof Error ? error.message : String(error);
      }
    }
  }

  watch();
  return {
    first,
    async stop() {
      stopping.abort();
      await restarting;
      await current.stop();
    },
  };
}
