import { expect, test } from "vitest";
import { times } from "./examples.fixture";
import { admitToWorker } from "./suspects";

const admitted = (running, steps) => admitToWorker(running, steps, (lost) => lost);

test("a worker takes fewer steps together the more workers they have lost", () => {
  const together = (lost) => admitted([], Array(200).fill(lost)).length;
  expect(times(9, together)).toEqual([200, 200, 64, 16, 4, 1, 1, 1, 1]);
});

test("a suspect holds back no step but another suspect", () => {
  expect(admitted([9], [0, 3, 2, 9, 1])).toEqual([0, 2, 1]);
  expect(admitted([0, 2, 2], [9, 3])).toEqual([9]);
  expect(admitted([3], [9, 3])).toEqual([3]);
});
