import { expect, test } from "vitest";
import { peakOf, unexplainedRepeats } from "./records";

const run = (machine, from, to, end?) => ({ id: `${from}`, machine, out: "a", from, to, end });
const witness = (stored) => ({ isStored: () => stored, workersOf: () => ["worker-0"] });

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
  ["kill", "worker-1", 11, false, 1],
  ["drain", "worker-0", 11, false, 1],
  ["flush", "Redis", 11, false, 1],
])("the fault %s of %s at %i, where the first build finished: %s, leaves %i repeats unexplained", (...row) => {
  const [kind, target, from, stored, count] = row;
  const runs = [run("left", 10, 12), run("right", 20, 22)];
  expect(unexplainedRepeats(runs, [{ kind, target, from, to: from }], witness(stored))).toHaveLength(count);
});

test.each([
  ["its worker was killed while it ran", undefined, "worker-0", 11, 0],
  ["its worker was killed as it ended", "succeeded", "worker-0", 12, 0],
  ["its worker was killed long after it ended", "succeeded", "worker-0", 18, 1],
  ["another worker was killed while it ran", undefined, "worker-1", 11, 1],
  ["its worker's predecessor was killed", undefined, "worker-0", 5, 1],
  ["its download failed", "download-failed", "worker-1", 11, 0],
])("a repeat on one machine is judged rightly if %s", (_, end, target, from, count) => {
  const runs = [run("left", 10, 12, end), run("left", 20, 22)];
  const faults = [{ kind: "kill", target, from, to: from + 5 }];
  expect(unexplainedRepeats(runs, faults, witness(true))).toHaveLength(count);
});
