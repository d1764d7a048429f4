type CleanUp = () => unknown;

const pending: CleanUp[] = [];

/** Registers work for `cleanUp`, which Vitest calls after each file. It may return a promise. */
export function onCleanup(work: CleanUp): void {
  pending.push(work);
}

/** Runs every registered clean-up, the latest first. One that fails does not keep the others from running. */
export async function cleanUp(): Promise<void> {
  const errors: unknown[] = [];
  for (let work = pending.pop(); work; work = pending.pop()) {
    try {
      await work();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw new AggregateError(errors, `Cleaning up failed: ${errors.map(String).join("; ")}`);
}
