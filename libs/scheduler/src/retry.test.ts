import { expect, test } from "vitest";
import { backoffMs } from "./retry";

test("the pause starts at a second and doubles with each fault", () => {
  expect([0, 1, 2, 3, 9].map(backoffMs)).toEqual([1000, 1000, 2000, 4000, 256_000]);
});

test("the pause never exceeds five minutes", () => {
  expect([10, 5000].map(backoffMs)).toEqual([300_000, 300_000]);
});
