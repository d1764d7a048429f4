import type { Machine } from "./matching";
import { first } from "./order";

/** This is Nix's rule: the machine with the lowest load for its speed wins, and on a tie the faster one. */
const compareLoads = (a: Machine, b: Machine) =>
  a.busy.length / a.speed - b.busy.length / b.speed || b.speed - a.speed || a.id - b.id;

/**
 * Chooses among machines that each have a free slot. `held` gives the bytes of the step's inputs on each machine. A
 * step that prefers a local build takes less time to build than to copy, so for such a step the inputs count first.
 */
export function chooseMachine<M extends Machine>(
  free: readonly M[],
  inputBytesByMachine: ReadonlyMap<number, number>,
  prefersLocal: boolean,
): M | undefined {
  const idlest = first(free, compareLoads);
  if (!idlest) return undefined;
  const peers = prefersLocal
    ? free
    : free.filter((machine) => machine.speed === idlest.speed && machine.busy.length <= idlest.busy.length + 1);
  return first(
    peers,
    (a, b) => (inputBytesByMachine.get(b.id) ?? 0) - (inputBytesByMachine.get(a.id) ?? 0) || compareLoads(a, b),
  );
}
