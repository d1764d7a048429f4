/*
 * When a worker dies, nothing tells which of its steps killed it, and they would all start together again. So a step
 * that has lost several workers is a suspect, and shares a worker with fewer other suspects after each further loss. The
 * guilty step ends up as the only suspect of its worker well before any step is aborted. Other steps are never held back.
 */

/** Fewer losses than this happen to ordinary steps, through restarts and pauses. */
const SUSPECT_LOSSES = 3;

export const isSuspect = (workersLost: number) => workersLost >= SUSPECT_LOSSES;

/** How many suspects a worker may run, if one of them has lost this many workers: 64, 16, 4, and then only that one. */
const roomFor = (workersLost: number) => Math.max(1, 64 / 4 ** (workersLost - SUSPECT_LOSSES));

/** Whether a worker may take a step. `running` has the number of workers that each of its steps has lost. */
export function mayJoinWorker(running: readonly number[], workersLost: number): boolean {
  if (!isSuspect(workersLost)) return true;
  const suspects = running.filter(isSuspect);
  return suspects.length < roomFor(Math.max(workersLost, ...suspects));
}

/** Of the steps that a worker is about to take, keeps those that may join its running steps and one another. */
export function admitToWorker<T>(
  running: readonly number[],
  steps: readonly T[],
  workersLost: (step: T) => number,
): T[] {
  const taken = [...running];
  return steps.filter((step) => {
    const admitted = mayJoinWorker(taken, workersLost(step));
    if (admitted) taken.push(workersLost(step));
    return admitted;
  });
}
