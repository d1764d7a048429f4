import { expect, test } from "vitest";
import { peakOf, unexplainedRepeats } from "./records";

const run = (machine, from, to) => ({ machine, out: "a", from, to });

test("the peak counts builds that lived at one time", () => {
  expect(peakOf([run("m", 1, 2), run("m", 2, 3), run("m", 3, 3)])).toBe(1);
  expect(peakOf([run("m", 1, 5), run("m", 2, 4), run("m", 3, 3), run("m", 6, 7)])).toBe(3);
});

test.each([
  ["cut", "left", 11, true, 0],
  ["cut", "right", 11, false, 1],
  ["cut", "left", 5, false, 1],
  ["cut", "left", 21, false, 1],
  ["kill", "worker-0", 11, false, 0],
  ["kill", "worker-0", 11, true, 1],
  ["drain", "worker-0", 11, false, 1],
  ["flush", "Redis", 11, false, 1],
])("the fault %s of %s at %i, where the first build finished: %s, leaves %i repeats unexplained", (...row) => {
  const [kind, target, from, finished, count] = row;
  const runs = [run("left", 10, 12), run("right", 20, 22)];
  expect(unexplainedRepeats(runs, [{ kind, target, from, to: from }], () => finished)).toHaveLength(count);
});
