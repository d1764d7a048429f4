import { expect, test } from "vitest";
import { times } from "../examples.fixture";
import { firstComeFirstServed, offlineCriticalPath } from "./baselines";
import { Random } from "./random";
import { SimulatedFarm } from "./simulated-farm";
import { generateFarm, generateGraph, work } from "./workloads";

test("the baselines agree with a schedule that can be checked by eye", () => {
  const graph = [work(1), work(1), work(1), work(5, { dependencies: [2] })];
  expect(firstComeFirstServed(graph, 2)).toBe(7);
  expect(offlineCriticalPath(graph, 2)).toBe(6);
});

const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;
const percent = (fraction: number) => `${(100 * fraction).toFixed(1)}%`;

test("with noisy estimates, graphs with long chains finish within 10% of a schedule that knows the durations", async ({
  annotate,
}) => {
  const runs = times(60, (seed) => {
    const random = new Random(seed);
    const slots = 4 * 2 ** (seed % 3);
    const graph = generateGraph(random, 20 * slots, random.between(5, 25));
    const farm = new SimulatedFarm(generateFarm(random, slots));
    const steps = farm.submit(graph);
    farm.run();
    expect(steps.filter(({ finishedAt }) => finishedAt === null)).toEqual([]);
    return {
      kiln: farm.now / 1000,
      offline: offlineCriticalPath(graph, slots),
      naive: firstComeFirstServed(graph, slots),
    };
  });
  const losses = runs.map(({ kiln, offline }) => kiln / offline - 1);
  const gains = runs.filter(({ offline, naive }) => offline <= 0.75 * naive).map(({ kiln, naive }) => 1 - kiln / naive);
  await annotate(`Later than offline: mean ${percent(mean(losses))}, worst ${percent(Math.max(...losses))}`);
  await annotate(
    `Sooner than first come, on ${gains.length} graphs: mean ${percent(mean(gains))}, worst ${percent(Math.min(...gains))}`,
  );
  expect(Math.max(...losses)).toBeLessThan(0.1);
  expect(gains.length).toBeGreaterThanOrEqual(10);
  expect(Math.min(...gains)).toBeGreaterThan(0.15);
});
