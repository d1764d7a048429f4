import { expect, test } from "vitest";
import { globMatcher } from "./glob";

test.each([
  ["tests.*", "tests.a.b", true],
  ["tests.*", "testsXa", false],
  ["*.x86_64-*", "a.b.x86_64-linux", true],
  ["a?c", "a😀c", true],
  ["a?c", "ac", false],
  ["v[0-9x]", "v7", true],
  ["v[!0-9]", "v7", false],
  ["a\\*", "a*", true],
  ["a\\*", "ab", false],
  ["a[", "a[", true],
  ["**", "", true],
  [`${"*a".repeat(40)}b`, "a".repeat(400), false],
])("the pattern %s against %s gives %s", (pattern, name, expected) => {
  expect(globMatcher(pattern)(name)).toBe(expected);
});
