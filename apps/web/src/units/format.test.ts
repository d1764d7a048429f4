import { expect, test } from "vitest";
import { formatTimeLeft } from "./format";

test.for([
  [-60, "taking longer than expected"],
  [3, "nearly done"],
  [7.4, "done in about 7s"],
  [77, "done in about 75s"],
  [91, "done in about 90s"],
  [149, "done in about 2.5m"],
  [1000, "done in about 17m"],
  [8900, "done in about 2.5h"],
] as const)("%d seconds before the estimated finish read as %s", ([seconds, text]) => {
  expect(formatTimeLeft(1000 * seconds)).toBe(text);
});
