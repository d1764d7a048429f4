/** Work that runs in the background, by id, and can be stopped. */
export class Tasks {
  private readonly running = new Map<number, { controller: AbortController; done: Promise<void> }>();

  constructor(private readonly onError: (error: unknown) => void) {}

  get ids(): number[] {
    return [...this.running.keys()];
  }

  /** Resolves, and never rejects, once the task has ended and left `ids`. */
  start(id: number, work: (controller: AbortController) => Promise<void>): Promise<void> {
    const controller = new AbortController();
    const done = work(controller)
      .catch(this.onError)
      .finally(() => this.running.delete(id));
    this.running.set(id, { controller, done });
    return done;
  }

  abort(ids: readonly number[], reason?: unknown): void {
    for (const id of ids) this.running.get(id)?.controller.abort(reason);
  }

  async abortAll(reason?: unknown): Promise<void> {
    this.abort(this.ids, reason);
    await this.ended();
  }

  async ended(): Promise<void> {
    await Promise.all([...this.running.values()].map(({ done }) => done));
  }
}
