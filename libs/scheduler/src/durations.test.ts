import { expect, test } from "vitest";
import { durationKey, estimateDuration } from "./durations";

test.for([
  ["hello-2.12.1", "hello"],
  ["python3.11-typing-extensions-4.8-dev", "python3.11-typing-extensions"],
  ["nixos-system", "nixos-system"],
] as const)("the durations of %s are stored under %s", ([name, key]) => {
  expect(durationKey(name)).toBe(key);
});

test("an estimate comes from the name, or else from the jobset, or else is a second", () => {
  const known = new Map([["hello", 7]]);
  expect(estimateDuration("hello-2.12", known, 30)).toBe(7);
  expect(estimateDuration("other-1", known, 30)).toBe(30);
  expect(estimateDuration("other-1", known, null)).toBe(1);
});
