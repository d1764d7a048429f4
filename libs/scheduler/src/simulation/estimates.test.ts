import { expect, test } from "vitest";
import { estimateFinish } from "../estimate-finish";
import { CLASSES, KVM, PLAIN, machine, times } from "../examples.fixture";
import { Random } from "./random";
import { SimulatedFarm } from "./simulated-farm";
import { generateFarm, generateGraph, unevenWork } from "./workloads";

/** How far the estimated time left is from the true one, as a fraction of that, at the start and ten minutes in. */
function errors(seed: number, { chainLength = 0, kvm = 0, ahead = 0 }): number[] {
  return [0, 600_000].map((now) => {
    const random = new Random(seed);
    const machines = [...generateFarm(random, 6), machine(99, { maxJobs: 2, supportedFeatures: ["kvm"] })];
    const farm = new SimulatedFarm(machines);
    const others = farm.submit(
      times(ahead, () => unevenWork(random, 60, 4)),
      { priority: 999 },
    );
    const graph = generateGraph(random, 120, chainLength);
    const own = farm.submit(graph.map((one) => (random.fraction() < kvm ? { ...one, classId: KVM.id } : one)));
    farm.run(now);
    const steps = own.filter(({ finishedAt }) => finishedAt === null);
    const competing = others
      .filter(({ startedAt }) => startedAt === null)
      .reduce((sum, one) => sum + one.estimatedSeconds, 0);
    const finish = estimateFinish({
      now,
      steps,
      classes: CLASSES,
      machines,
      backlog: new Map([[PLAIN.id, competing]]),
    });
    farm.run();
    return Math.abs((finish ?? Infinity) - farm.now) / (farm.now - now);
  });
}

test.for([
  ["a wide graph", {}],
  ["long chains", { chainLength: 30 }],
  ["a graph that waits for the kvm machine", { kvm: 0.5 }],
  ["a graph behind a backlog", { ahead: 150 }],
] as const)("the estimated time left for %s is near the true one", async ([, workload], { annotate }) => {
  const all = times(5, (seed) => errors(seed, workload)).flat();
  const mean = all.reduce((sum, error) => sum + error, 0) / all.length;
  await annotate(`Off by: mean ${(100 * mean).toFixed(0)}%, worst ${(100 * Math.max(...all)).toFixed(0)}%`);
  expect(mean).toBeLessThan(0.15);
  expect(Math.max(...all)).toBeLessThan(0.35);
});
