import { expect, test } from "vitest";
import { PollInterval } from "./poll-interval";

/** Watches steps that end at an even rate. Returns the number of polls, and how late the end was seen. */
function watch(steps, stepMs, pollMs) {
  const interval = new PollInterval();
  for (let now = 0, polls = 1; ; polls++) {
    const stepsLeft = Math.max(0, steps - Math.floor(now / stepMs));
    if (stepsLeft === 0) return { polls, late: now - steps * stepMs };
    now += pollMs + interval.next(stepsLeft, now, now + pollMs);
  }
}

test("a stream of quick steps gets few polls, and its end is seen soon", () => {
  const { polls, late } = watch(1000, 10, 2);
  expect(polls).toBeLessThan(55);
  expect(late).toBeLessThan(60);
});

test("costly polls take a small share of the time", () => {
  expect(watch(100_000, 10, 300).polls * 300).toBeLessThan(1_000_000 / 8);
});

test("a step that does not end is not polled ever more often", () => {
  const interval = new PollInterval();
  interval.next(100, 0, 1);
  expect(interval.next(1, 50, 51)).toBeLessThan(1);
  expect(interval.next(1, 52, 53)).toBe(50);
});
