import { expect, test } from "vitest";
import { times } from "./examples.fixture";
import { inheritDemands, preferLighterJobset, raiseDependencies, raiseStep, type Demand } from "./inherit";

const demand = (traits: Partial<Demand> = {}): Demand => ({
  priority: 100,
  timeout: 60_000,
  maxSilent: 30_000,
  downstreamSeconds: 0,
  ...traits,
});
const node = <Key>(estimatedSeconds: number, ...dependencies: Key[]) => ({ estimatedSeconds, dependencies });

test("the work after a step is the longest chain above it, whatever the order of the steps", () => {
  const diamond = Object.entries({
    base: node(1, "compiler"),
    quick: node(2, "base"),
    top: node(4, "quick", "slow", "base"),
    slow: node(30, "base"),
  });
  for (const entries of [diamond, diamond.toReversed()]) {
    const demands = inheritDemands(new Map(entries), [["top", demand()]]);
    const downstreamSeconds = Object.fromEntries(
      [...demands].map(([key, { downstreamSeconds }]) => [key, downstreamSeconds]),
    );
    expect(downstreamSeconds).toEqual({ top: 0, quick: 4, slow: 4, base: 34, compiler: 35 });
  }
});

test("a shared dependency gets the highest priority and the most generous limits, and passes nothing up", () => {
  const graph = new Map(Object.entries({ a: node(1, "lib"), b: node(1, "lib"), lib: node<string>(1) }));
  const a = demand({ priority: 200, maxSilent: 90_000 });
  const demands = inheritDemands(graph, [
    ["a", a],
    ["b", demand({ timeout: 600_000 })],
  ]);
  expect(demands.get("lib")).toEqual({ priority: 200, timeout: 600_000, maxSilent: 90_000, downstreamSeconds: 1 });
  expect(demands.get("a")).toEqual(a);
});

test("a job that another job needs keeps its own higher priority", () => {
  const graph = new Map(Object.entries({ app: node(5, "lib"), lib: node<string>(1) }));
  const demands = inheritDemands(graph, [
    ["app", demand()],
    ["lib", demand({ priority: 300 })],
  ]);
  expect(demands.get("lib")).toEqual(demand({ priority: 300, downstreamSeconds: 5 }));
});

test("a chain of 50,000 steps does not exhaust the stack", () => {
  const chain = new Map(times(50_000, (n) => [n, node(1, n - 1)] as const));
  expect(inheritDemands(chain, [[50_000, demand()]]).get(1)?.downstreamSeconds).toBe(49_999);
});

test("a job's short limits are not passed down to its dependencies", () => {
  const strict = demand({ timeout: 2, maxSilent: 1 });
  const demands = inheritDemands(new Map([["app", node(1, "lib")]]), [["app", strict]]);
  expect([demands.get("app"), demands.get("lib")]).toMatchObject([strict, { timeout: 36_000, maxSilent: 7200 }]);
});

const stored = (id, traits = {}) => ({
  id,
  jobsetId: 1,
  bumpedAt: null,
  priority: 100,
  timeout: 60_000,
  maxSilent: 30_000,
  estimatedSeconds: 2,
  criticalPathSeconds: 10,
  ...traits,
});

test("a stored step only ever gains from a further demand", () => {
  const step = stored(1);
  expect(raiseStep(step, demand({ priority: 1, timeout: 1, maxSilent: 1, downstreamSeconds: 8 }))).toBe(step);
  expect(raiseStep(step, demand({ priority: 200, timeout: 1, downstreamSeconds: 20 }))).toEqual(
    stored(1, { priority: 200, criticalPathSeconds: 22 }),
  );
});

test("a dependency gets the earliest bump and the longest path of its dependents, and only changes are returned", () => {
  const dependents = [
    { ...stored(1, { bumpedAt: 7, criticalPathSeconds: 50 }), dependencies: [3, 4, 99] },
    { ...stored(2, { bumpedAt: 5 }), dependencies: [3] },
  ];
  const ahead = stored(4, { bumpedAt: 0, criticalPathSeconds: 500 });
  expect(raiseDependencies(dependents, [stored(3), ahead])).toEqual([
    stored(3, { bumpedAt: 5, criticalPathSeconds: 52 }),
  ]);
});

test("a shared step moves only to a jobset that has used less of its shares", () => {
  const jobsets = new Map([200, 100, 100, 50].map((used, index) => [index + 1, { shares: 100, used }]));
  const choosePayer = preferLighterJobset(2, jobsets);
  const payers = [1, 3, 4].map((jobsetId) => raiseStep(stored(1, { jobsetId }), demand(), choosePayer).jobsetId);
  expect(payers).toEqual([2, 3, 4]);
});
