import { GitError, InputError } from "@kiln/evaluation";
import { CHECKS_AT_ONCE, projectsAtCheckLimit } from "@kiln/scheduler";
import { faultLog, messageOf, orGiveUp, ReconcileLoop, Tasks, type Outages } from "@kiln/server";

/** The checks of a project at its limit stay due, so the loop must not wake for them at once. */
const AT_LIMIT_RECHECK_MS = 1000;

const isUserError = (error: unknown) => error instanceof InputError || error instanceof GitError;

interface CheckHandlers<Work, Outcome> {
  take(running: number[], exceptProjects: string[]): Promise<Work | undefined>;
  check(work: Work, signal: AbortSignal): Promise<Outcome>;
  /** Returns the outcome of a check that threw. */
  failed(error: string): Outcome;
  finish(work: Work, outcome: Outcome): Promise<void>;
  msUntilNext?(): Promise<number | null>;
  /** Called once the work no longer counts as running. */
  ended(): void;
}

/** Takes the checks that are due, and runs each in the background. */
export class CheckLoop<Work extends { id: number; project: string }, Outcome> {
  private readonly loop = new ReconcileLoop("jobsets", () => this.reconcile());
  private readonly tasks = new Tasks(faultLog("jobsets"));
  /** The project of each running check. */
  private readonly projects = new Map<number, string>();
  readonly wake = this.loop.wake;

  constructor(
    private readonly outages: Outages,
    private readonly handlers: CheckHandlers<Work, Outcome>,
  ) {}

  async stop(): Promise<void> {
    await this.loop.stop();
    await this.tasks.abortAll();
  }

  private async reconcile(): Promise<void> {
    while (this.tasks.ids.length < CHECKS_AT_ONCE) {
      const atLimit = projectsAtCheckLimit([...this.projects.values()]);
      const work = await this.handlers.take(this.tasks.ids, atLimit);
      if (!work) {
        const soonest = atLimit.length > 0 ? AT_LIMIT_RECHECK_MS : 10;
        this.loop.wakeIn(Math.max(soonest, (await this.handlers.msUntilNext?.()) ?? Infinity));
        return;
      }
      this.projects.set(work.id, work.project);
      void this.tasks
        .start(work.id, ({ signal }) => this.run(work, signal).finally(() => this.projects.delete(work.id)))
        .then(() => this.handlers.ended());
    }
  }

  private async run(work: Work, signal: AbortSignal): Promise<void> {
    const outcome = await this.outages
      .retryThroughOutage(() => this.handlers.check(work, signal), { signal, isFinal: isUserError })
      .catch((error: unknown) => this.handlers.failed(messageOf(error)));
    if (signal.aborted) return;
    await orGiveUp(
      () => this.handlers.finish(work, outcome),
      (error) => this.handlers.finish(work, this.handlers.failed(`The check cannot be recorded: ${messageOf(error)}`)),
    );
  }
}
