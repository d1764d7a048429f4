/*
 * Lets reading work be stopped in PostgreSQL when nobody waits for it any longer. Its statements have a pool of their
 * own, so slow readers cannot hold up writers, and a cancel request can never hit a writer's statement.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Fragment, Sql } from "./connect";

export interface Interruption {
  /** Ends the statements that run, and refuses further ones, with its reason. */
  signal: AbortSignal;
  /** How long a statement may take, with its wait for a connection. */
  deadlineMs: number;
  /** Makes the error of a statement that took longer. */
  late(): Error;
}

const CANCEL_AGAIN_MS = 250;

/** Timers and loops inherit a scope from the work that starts them, so it is emptied when that work ends. */
const scopes = new AsyncLocalStorage<{ interruption: Interruption | null }>();

/** Runs `work`, whose single statements may be interrupted. Its transactions and batches always run to their end. */
export function interruptibly<T>(interruption: Interruption, work: () => T): T {
  setMaxListeners(0, interruption.signal);
  const scope: { interruption: Interruption | null } = { interruption };
  const end = () => (scope.interruption = null);
  const result = scopes.run(scope, work);
  Promise.resolve(result).then(end, end);
  return result;
}

/** Runs work that others may come to share, and that must therefore outlast the caller who starts it. */
export const uninterrupted = <T>(work: () => T): T =>
  currentInterruption() ? scopes.run({ interruption: null }, work) : work();

export const currentInterruption = () => scopes.getStore()?.interruption;

/** A pool that sends the statements of interruptible work to `readers`, and all others to `main`. */
export function withReaders(main: Sql, readers: Sql): Sql {
  return new Proxy(main, {
    apply(_main, _this, args): unknown {
      const interruption = currentInterruption();
      const made: unknown = Reflect.apply(interruption ? readers : main, undefined, args);
      // A template gives a statement. Other arguments give helpers, such as identifiers.
      if (interruption && made instanceof Promise) interruptOnceRun(made as Fragment, interruption);
      return made;
    },
    // A batch must go to the pool that made its statements.
    get: (_main, name): unknown => Reflect.get(name === "batch" && currentInterruption() ? readers : main, name),
  });
}

/** A statement runs when it is first awaited. One that is only a part of another never is, and needs no watching. */
function interruptOnceRun(statement: Fragment, interruption: Interruption): void {
  const { signal, deadlineMs } = interruption;
  const run = statement.then.bind(statement);
  const watch = () =>
    new Promise<Awaited<Fragment>>((resolve, reject) => {
      signal.throwIfAborted();
      const stop = (reason: Error) => {
        unwatch();
        reject(reason);
        void cancelUntilEnded(statement, ended);
      };
      // A signal's reason is an Error unless its owner has chosen something else.
      const abort = () => stop(signal.reason as Error);
      const timer = setTimeout(() => stop(interruption.late()), deadlineMs);
      const unwatch = () => {
        clearTimeout(timer);
        signal.removeEventListener("abort", abort);
      };
      signal.addEventListener("abort", abort);
      const ended = run(resolve, reject).finally(unwatch);
    });
  let result: ReturnType<typeof watch> | undefined;
  statement.then = (fulfilled, rejected) => (result ??= watch()).then(fulfilled, rejected);
}

/**
 * A cancel request has a connection of its own, so it can arrive before its statement, and is then ignored. If none has
 * an effect, the pool closes the statement's connection, which ends this too.
 */
async function cancelUntilEnded(statement: Fragment, ended: Promise<unknown>): Promise<void> {
  const hasEnded = ended.then(() => true);
  do await Promise.allSettled([statement.cancel()]);
  while (!(await Promise.race([hasEnded, sleep(CANCEL_AGAIN_MS, false)])));
}
