import { GitError, InputError } from "@kiln/evaluation";
import { faultLog, messageOf, orGiveUp, ReconcileLoop, Tasks, type Outages } from "@kiln/server";

/** This is high because a check mostly waits for a repository, and one that hangs must not hold up the others. */
const AT_ONCE = 64;

const isUserError = (error: unknown) => error instanceof InputError || error instanceof GitError;

interface CheckHandlers<Work, Outcome> {
  take(running: number[]): Promise<Work | undefined>;
  check(work: Work, signal: AbortSignal): Promise<Outcome>;
  /** Returns the outcome of a check that threw. */
  failed(error: string): Outcome;
  finish(work: Work, outcome: Outcome): Promise<void>;
  msUntilNext?(): Promise<number | null>;
  /** Called once the work no longer counts as running. */
  ended(): void;
}

/** Takes the checks that are due, and runs each in the background. */
export class CheckLoop<Work extends { id: number }, Outcome> {
  private readonly loop = new ReconcileLoop("jobsets", () => this.reconcile());
  private readonly tasks = new Tasks(faultLog("jobsets"));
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
    while (this.tasks.ids.length < AT_ONCE) {
      const work = await this.handlers.take(this.tasks.ids);
      if (!work) {
        this.loop.wakeIn(Math.max(10, (await this.handlers.msUntilNext?.()) ?? Infinity));
        return;
      }
      void this.tasks.start(work.id, ({ signal }) => this.run(work, signal)).then(() => this.handlers.ended());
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
