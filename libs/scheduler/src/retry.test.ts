import { expect, test } from "vitest";
import { backoffMs, pauseAfterFailure, retryAfter, retryAfterLostWorker } from "./retry";

test("the pause starts at a second and doubles with each fault", () => {
  expect([0, 1, 2, 3, 9].map(backoffMs)).toEqual([1000, 1000, 2000, 4000, 256_000]);
});

test("the pause never exceeds five minutes", () => {
  expect([10, 5000].map(backoffMs)).toEqual([300_000, 300_000]);
});

const after = (kind, count) => retryAfter(kind, { count, maxTries: 5, error: "it broke" });
const givenUp = { action: "abort", error: "Given up after 5 tries. The last: it broke" };

test("a machine's fault requeues a step until its last try", () => {
  expect([4, 5].map((count) => after("machine-fault", count))).toEqual([{ action: "requeue" }, givenUp]);
});

test("a lost input has the step planned again until its last try", () => {
  expect([4, 5].map((count) => after("lost-input", count))).toEqual([{ action: "replan" }, givenUp]);
});

test("an outage returns a step to its machine however often it happens", () => {
  expect(after("outage", 1000)).toEqual({ action: "same-machine" });
});

test("a step is given up when it loses its tenth worker", () => {
  expect([9, 10].map(retryAfterLostWorker)).toEqual([
    { action: "same-machine" },
    { action: "abort", error: "Given up after 10 workers stopped while they ran it" },
  ]);
});

test("a download has four tries, with a pause that doubles", () => {
  expect([1, 2, 3, 4].map((count) => pauseAfterFailure("download", count, 10))).toEqual([10, 20, 40, null]);
});
