import pRetry from "p-retry";

export interface RetryOptions {
  /**
   * The pause before each further try. It is either fixed, or grows from `first` up to `longest`, doubling by default.
   */
  pauseMs: number | { first: number; longest: number; factor?: number };
  /** The most tries in all, the first included. There is no limit by default. */
  tries?: number;
  /** No pause lasts past this time, counted from the first try, and a failure after it is final. */
  timeLimitMs?: number;
  /** Whether another try could end differently. By default, every error is retried. */
  shouldRetry?: (error: unknown) => boolean | Promise<boolean>;
  /** Runs before each pause, and may add a wait of its own. If it throws, the retries end with that error. */
  onRetry?: (error: unknown) => void | Promise<void>;
  /** Prevents further tries and ends a pause, with the signal's reason. A try that succeeds still gives its result. */
  signal?: AbortSignal;
}

/** Carries what the work threw through p-retry, which would otherwise refuse to retry a TypeError or a non-error. */
class FailedTry extends Error {}

/** Runs `work` until it succeeds. When no further try is allowed, throws what the last one threw. */
export async function retry<T>(work: () => Promise<T>, options: RetryOptions): Promise<T> {
  const { pauseMs, tries = Infinity, timeLimitMs = Infinity, shouldRetry, onRetry, signal } = options;
  const {
    first,
    longest,
    factor = 2,
  } = typeof pauseMs === "number" ? { first: pauseMs, longest: pauseMs, factor: 1 } : pauseMs;
  // p-retry drops the result of a try during which the signal was aborted.
  let success: { result: T } | undefined;
  const tryOnce = async () => {
    try {
      success = { result: await work() };
      return success.result;
    } catch (cause) {
      throw new FailedTry(undefined, { cause });
    }
  };
  try {
    return await pRetry(tryOnce, {
      retries: tries - 1,
      factor,
      minTimeout: first,
      maxTimeout: longest,
      maxRetryTime: timeLimitMs,
      signal,
      async shouldRetry({ error }) {
        if (signal?.aborted || (shouldRetry && !(await shouldRetry(error.cause)))) return false;
        await onRetry?.(error.cause);
        return true;
      },
    });
  } catch (error) {
    if (success) return success.result;
    if (error instanceof FailedTry) throw error.cause;
    signal?.throwIfAborted();
    throw error;
  }
}
