import pLimit from "p-limit";

/**
 * Node runs calls to the file system on a few threads, which also compress, hash and look up host names. A call that
 * hangs keeps its thread, and cannot be cancelled, so all folders together must leave one thread free.
 */
const THREADS = Math.max(1, (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 1);
const threads = pLimit(THREADS);

const DEADLINE_MS = 60_000;

/** Runs calls to a file system that may hang, as a network's does. Each call must need only one thread at a time. */
export class FolderCalls {
  private readonly turns;
  private overdue = 0;

  constructor(
    private readonly deadlineMs = DEADLINE_MS,
    /** How many threads are left to other folders. */
    spare = 0,
  ) {
    this.turns = pLimit(Math.max(1, THREADS - spare));
  }

  /** Fails at the deadline. A call that has begun by then may still take effect, and `ifLate` gets its result. */
  run<T>(call: () => Promise<T>, ifLate?: (result: T) => void): Promise<T> {
    if (this.overdue >= this.turns.concurrency) return Promise.reject(this.noAnswer());
    return new Promise<T>((resolve, reject) => {
      const state = { begun: false, late: false };
      const isLate = () => state.late;
      const timer = setTimeout(() => {
        state.late = true;
        if (state.begun) this.overdue++;
        reject(this.noAnswer());
      }, this.deadlineMs);
      const unlessLate = async () => {
        if (isLate()) return;
        state.begun = true;
        try {
          const result = await call();
          if (isLate()) ifLate?.(result);
          else resolve(result);
        } finally {
          clearTimeout(timer);
          if (isLate()) this.overdue--;
        }
      };
      this.runPatiently(unlessLate).catch(reject);
    });
  }

  /** For a call that must be made however long that takes, or whose caller must know that it has ended. */
  runPatiently<T>(call: () => Promise<T>): Promise<T> {
    return this.turns(() => threads(call));
  }

  private noAnswer(): Error {
    return Object.assign(new Error(`no answer within ${this.deadlineMs / 1000} s`), { code: "ETIMEDOUT" });
  }
}
