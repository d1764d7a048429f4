import { expect, test } from "vitest";
import { chooseMachine } from "./choose-machine";
import { machine, taken } from "./examples.fixture";

const loaded = (id: number, load: number, speed = 1) => machine(id, { maxJobs: 8, busy: taken(load), speed });
const none = new Map<number, number>();
const mostOnSecond = new Map([
  [1, 10],
  [2, 1000],
]);

test("the lowest load divided by speed wins", () => {
  expect(chooseMachine([loaded(1, 1), loaded(2, 3, 4)], none, false)?.id).toBe(2);
  expect(chooseMachine([loaded(1, 5, 4), loaded(2, 1)], none, false)?.id).toBe(2);
});

test("at the same load for their speed, the faster machine wins", () => {
  expect(chooseMachine([loaded(1, 1, 0.5), loaded(2, 2)], none, false)?.id).toBe(2);
});

test("of machines that are alike, the first configured wins", () => {
  expect(chooseMachine([loaded(2, 1), loaded(1, 1)], none, false)?.id).toBe(1);
});

test("holding more of the inputs outweighs one more busy slot, but not two", () => {
  expect(chooseMachine([loaded(1, 1), loaded(2, 2)], mostOnSecond, false)?.id).toBe(2);
  expect(chooseMachine([loaded(1, 1), loaded(2, 3)], mostOnSecond, false)?.id).toBe(1);
});

test("holding the inputs does not outweigh speed", () => {
  expect(chooseMachine([loaded(1, 0, 2), loaded(2, 0)], mostOnSecond, false)?.id).toBe(1);
});

test("a step that prefers a local build follows its inputs whatever the load and speed", () => {
  expect(chooseMachine([loaded(1, 0, 4), loaded(2, 7)], mostOnSecond, true)?.id).toBe(2);
});

test("such a step goes by load when no machine has its inputs", () => {
  expect(chooseMachine([loaded(1, 7), loaded(2, 0)], none, true)?.id).toBe(2);
});
