import { expect, test } from "vitest";
import { Pace } from "./pace";

/** Watches steps that end at an even rate. Gives the number of looks, and how late the end was seen. */
function watch(steps, stepMs, lookMs) {
  const pace = new Pace();
  for (let now = 0, looks = 1; ; looks++) {
    const stepsLeft = Math.max(0, steps - Math.floor(now / stepMs));
    if (stepsLeft === 0) return { looks, late: now - steps * stepMs };
    now += lookMs + pace.restAfter(stepsLeft, now, now + lookMs);
  }
}

test("a stream of quick steps gets few looks, and its end is seen soon", () => {
  const { looks, late } = watch(1000, 10, 2);
  expect(looks).toBeLessThan(55);
  expect(late).toBeLessThan(60);
});

test("costly looks take a small share of the time", () => {
  expect(watch(100_000, 10, 300).looks * 300).toBeLessThan(1_000_000 / 8);
});

test("a step that does not end is not looked at ever more often", () => {
  const pace = new Pace();
  pace.restAfter(100, 0, 1);
  expect(pace.restAfter(1, 50, 51)).toBeLessThan(1);
  expect(pace.restAfter(1, 52, 53)).toBe(50);
});
