import {
  canTake,
  classAfter,
  freeSlots,
  inService,
  leastFaulted,
  machinesFor,
  mayJoin,
  mismatch,
  nixRefuses,
  serves,
  type Machine,
  type StepClass,
} from "./matching";

export interface Wait {
  /** `unsupported`: no machine could ever take it. `unavailable`: those that could are not in service. */
  kind: "unsupported" | "unavailable" | "busy" | "starting";
  reason: string;
}

type Known = Machine & { error: string | null };

const SHOWN = 10;

/** The first few items, and how many more there are. */
export function someOf(items: readonly string[], total = items.length, separator = "; "): string {
  const shown = items.slice(0, SHOWN);
  return [...shown, ...(total > shown.length ? [`and ${total - shown.length} more`] : [])].join(separator);
}

function describeClass({ system, features }: Pick<StepClass, "system" | "features">): string {
  return features.length === 0 ? system : `${system} with ${features.join(", ")}`;
}

/** Why a ready step of this class has not started. `faultedOn` are the machines that have interrupted it. */
export function whyClassWaits(
  stepClass: StepClass,
  machines: readonly Known[],
  faultedOn: readonly number[] = [],
  avoids: readonly number[] = [],
): Wait {
  const name = describeClass(stepClass);
  const capable = machines.filter((machine) => canTake(machine, stepClass));
  if (capable.length === 0) {
    const details =
      machines.length === 0 ? "the farm has no machines" : someOf(machines.map((m) => lack(m, stepClass)));
    return { kind: "unsupported", reason: `No machine can build for ${name}: ${details}` };
  }
  const usable = machinesFor(classAfter(stepClass, avoids), capable);
  const out = capable.filter((machine) => !serves(machine, stepClass));
  const least = leastFaulted(usable, [...faultedOn, ...avoids]);
  const chosen = least.filter((machine) => mayJoin(machine, faultedOn));
  const avoided = usable.filter((machine) => !chosen.includes(machine));
  const states = someOf([
    ...avoided.map((machine) =>
      least.includes(machine)
        ? `${machine.name} runs another step that was interrupted, and either may be the cause`
        : `${machine.name} is avoided because ${faultedOn.includes(machine.id) ? "it interrupted the step" : "the step was tried there"}`,
    ),
    ...[...chosen, ...out].map((machine) => state(machine, stepClass)),
  ]);
  if (usable.length === 0) return { kind: "unavailable", reason: `No machine for ${name} is in service: ${states}` };
  if (chosen.some((machine) => freeSlots(machine) > 0)) {
    return { kind: "starting", reason: `Waiting for a worker to take it: ${states}` };
  }
  if (chosen.some((machine) => machine.state === "untried")) {
    return { kind: "starting", reason: `Waiting for a machine to be tried: ${states}` };
  }
  const narrowed = usable.length + out.length < capable.length ? " (preferLocalBuild)" : "";
  return { kind: "busy", reason: `Waiting for a free slot for ${name}${narrowed}: ${states}` };
}

/** Whom Redis answers. Steps reach a machine only through an API and a worker that it answers. */
export interface RedisReach {
  anyApi: boolean;
  anyWorker: boolean;
  /** The machines that are driven only by workers without Redis, each with the host and process of one of them. */
  cutOff: readonly { machineId: number; worker: string }[];
}

/** Null unless a step that may go to the machines `usable` waits because Redis does not answer. */
export function whyRedisBlocks(usable: readonly Machine[], { anyApi, anyWorker, cutOff }: RedisReach): Wait | null {
  const blocked = (whom: string): Wait => ({
    kind: "unavailable",
    reason: `Redis does not answer${whom}. Steps start again once it does: check Redis and KILN_REDIS_URL`,
  });
  if (usable.length === 0) return null;
  if (!anyApi) return blocked(anyWorker ? " the API" : "");
  const free = usable.filter((machine) => freeSlots(machine) > 0);
  const workers = (free.length > 0 ? free : usable).map(({ id }) => cutOff.find(({ machineId }) => machineId === id));
  if (!workers.every((one) => one !== undefined)) return null;
  return blocked(` the worker on ${someOf([...new Set(workers.map(({ worker }) => worker))], undefined, ", ")}`);
}

function lack(machine: Machine, stepClass: StepClass): string {
  const { wrongSystem, missingFeatures, unrequestedFeatures } = mismatch(machine, stepClass);
  const faults = [
    wrongSystem && `builds only for ${machine.systems.join(", ")}`,
    missingFeatures.length > 0 && `lacks ${missingFeatures.join(", ")}`,
    unrequestedFeatures.length > 0 && `takes only steps that require ${unrequestedFeatures.join(", ")}`,
  ];
  return `${machine.name} ${faults.filter(Boolean).join(" and ")}`;
}

function state(machine: Known, stepClass: StepClass): string {
  if (inService(machine) && nixRefuses(machine, stepClass)) {
    const missing = [
      ...machine.missingSystems.filter((system) => system === stepClass.system),
      ...machine.missingFeatures.filter((feature) => stepClass.features.includes(feature)),
    ];
    return `the Nix of ${machine.name} lacks ${missing.join(", ")}, which its entry claims`;
  }
  switch (machine.state) {
    case "down":
      return `${machine.name} is down${machine.error ? ` (${machine.error})` : ""}`;
    case "untried":
      return `${machine.name} has yet to pass its trial build`;
    case "drained":
      return `${machine.name} is drained`;
    case "available":
      if (machine.maxJobs === 0) return `${machine.name} has no slots`;
      return `${machine.name} has ${machine.busy.length} of ${machine.maxJobs} slots busy`;
  }
}
