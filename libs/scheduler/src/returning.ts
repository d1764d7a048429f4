import { freeSlots, mayJoin, serves } from "./matching";
import type { Candidate, Placement, Situation } from "./place";

/**
 * Sends interrupted steps back to their machines ahead of all other steps, so that outputs which were finished there
 * are fetched and not built again. `rest` is what remains to be placed.
 */
export function placeReturningSteps(situation: Situation): { returned: Placement[]; rest: Situation } {
  const returned: Placement[] = [];
  if (!situation.candidates.some(({ returnTo }) => returnTo !== null)) return { returned, rest: situation };
  const machines = new Map(situation.machines.map((machine) => [machine.id, machine]));
  const candidates: Candidate[] = [];
  for (const step of situation.candidates) {
    const { returnTo, classId, faultedOn } = step;
    const machine = returnTo === null ? undefined : machines.get(returnTo);
    const stepClass = machine && situation.classes.find(({ id }) => id === classId);
    if (!machine || !stepClass || !serves(machine, stepClass)) {
      candidates.push(step);
    } else if (freeSlots(machine) > 0 && mayJoin(machine, faultedOn)) {
      const mostFaults = Math.max(machine.mostFaults, faultedOn.length);
      machines.set(machine.id, { ...machine, busy: [...machine.busy, classId], mostFaults });
      returned.push({ stepId: step.id, machineId: machine.id });
    } else if (!machine.clearing) {
      candidates.push(step);
    }
  }
  return { returned, rest: { ...situation, candidates, machines: [...machines.values()] } };
}
