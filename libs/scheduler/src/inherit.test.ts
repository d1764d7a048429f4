import { expect, test } from "vitest";
import { durationKey, inheritDemands, type Demand } from "./inherit";
import { times } from "./examples.fixture";

const demand = (traits: Partial<Demand> = {}): Demand => ({
  priority: 100,
  timeout: 60,
  maxSilent: 30,
  after: 0,
  ...traits,
});
const node = <Key>(estimate: number, ...dependencies: Key[]) => ({ estimate, dependencies });

test("the work after a step is the longest chain above it, whatever the order of the steps", () => {
  const diamond = Object.entries({
    base: node(1, "compiler"),
    quick: node(2, "base"),
    top: node(4, "quick", "slow", "base"),
    slow: node(30, "base"),
  });
  for (const entries of [diamond, diamond.toReversed()]) {
    const demands = inheritDemands(new Map(entries), [["top", demand()]]);
    const after = Object.fromEntries([...demands].map(([key, { after }]) => [key, after]));
    expect(after).toEqual({ top: 0, quick: 4, slow: 4, base: 34, compiler: 35 });
  }
});

test("a shared dependency gets the highest priority and the most generous limits, and passes nothing up", () => {
  const graph = new Map(Object.entries({ a: node(1, "lib"), b: node(1, "lib"), lib: node<string>(1) }));
  const a = demand({ priority: 200, maxSilent: 90 });
  const demands = inheritDemands(graph, [
    ["a", a],
    ["b", demand({ timeout: 600 })],
  ]);
  expect(demands.get("lib")).toEqual({ priority: 200, timeout: 600, maxSilent: 90, after: 1 });
  expect(demands.get("a")).toEqual(a);
});

test("a job that another job needs keeps its own higher priority", () => {
  const graph = new Map(Object.entries({ app: node(5, "lib"), lib: node<string>(1) }));
  const demands = inheritDemands(graph, [
    ["app", demand()],
    ["lib", demand({ priority: 300 })],
  ]);
  expect(demands.get("lib")).toEqual(demand({ priority: 300, after: 5 }));
});

test("a chain of 50,000 steps does not exhaust the stack", () => {
  const chain = new Map(times(50_000, (n) => [n, node(1, n - 1)] as const));
  expect(inheritDemands(chain, [[50_000, demand()]]).get(1)?.after).toBe(49_999);
});

test.for([
  ["hello-2.12.1", "hello"],
  ["python3.11-typing-extensions-4.8-dev", "python3.11-typing-extensions"],
  ["nixos-system", "nixos-system"],
] as const)("the durations of %s are remembered under %s", ([name, key]) => {
  expect(durationKey(name)).toBe(key);
});
