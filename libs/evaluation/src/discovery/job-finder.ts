import type { LocalStore } from "@kiln/local-nix";
import { findJobs } from "./find-jobs";
import { createJail, jailObstacle, noJail, type JailObstacle } from "./process/jail";
import { EvaluationError, type DiscoveryRequest, type DiscoverySettings, type Found } from "./request";
import { StoreSession } from "./sources/store-session";
import { Batches } from "./walk/batches";

/** Finds the jobs of Nix expressions that nobody trusts. Any number of evaluations may run at once. */
export class JobFinder {
  private obstacle: Promise<JailObstacle | null> | undefined;

  constructor(
    private readonly store: LocalStore,
    private readonly settings: DiscoverySettings,
  ) {}

  /**
   * Why evaluations on this host have no jail, or null if they have one.
   * Asking at start-up spares the first evaluation the time that it takes to find out.
   */
  jailObstacle(): Promise<JailObstacle | null> {
    return (this.obstacle ??= jailObstacle(this.store, this.settings));
  }

  /**
   * Yields jobs as they are found. Their `.drv` files, and all that those refer to, are safe from the garbage
   * collector until the generator ends. An abort throws the signal's reason.
   */
  async *evaluate(
    request: DiscoveryRequest,
    callerSignal: AbortSignal,
  ): AsyncGenerator<Found[], { flakeNarHash: string | null }> {
    const { store, settings } = this;
    const obstacle = await this.jailObstacle();
    callerSignal.throwIfAborted();
    // Nix reads a repository's files, its flake.nix included, only below this method.
    if (obstacle && settings.requireJail) {
      throw new EvaluationError(
        `The farm evaluates nothing without a jail (KILN_REQUIRE_JAIL), and its host cannot make one: ${obstacle.reason}\n` +
          `An administrator can mend this. ${obstacle.remedy} Then restart Kiln, and this evaluation.`,
      );
    }
    const newJail = (view: LocalStore) => (obstacle ? noJail(view) : createJail(view, settings));
    const jail = newJail(store);
    const session = new StoreSession(store);

    const stop = new AbortController();
    const { signal } = stop;
    // The caller may never ask for another batch, so an abort cleans up by itself.
    const abort = () => {
      stop.abort(callerSignal.reason);
      void session.close();
    };
    callerSignal.addEventListener("abort", abort);
    const deadline = setTimeout(() => {
      stop.abort(
        new EvaluationError(`The evaluation took more than ${settings.timeoutSeconds} s (KILN_EVAL_TIMEOUT).`),
      );
    }, settings.timeoutSeconds * 1000);

    const batches = new Batches(session, stop);
    const search = findJobs({ store, settings, request, session, jail, newJail, stop, signal }, batches).finally(
      async () => {
        clearTimeout(deadline);
        await jail.remove();
      },
    );
    const ended = search.catch((error: unknown) => stop.abort(error));
    try {
      for (let batch = await batches.next(); batch; batch = await batches.next()) yield batch;
      return await search;
    } finally {
      callerSignal.removeEventListener("abort", abort);
      stop.abort();
      await Promise.all([session.close(), ended]);
    }
  }
}
