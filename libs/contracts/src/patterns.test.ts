import { expect, test } from "vitest";
import { faultOf, matchesPart, parsePattern, splitFragment } from "./patterns";

test.each([
  ["*", "", true],
  ["app", "app", true],
  ["app", "apps", false],
  ["vm-*", "vm-boot", true],
  ["*-linux", "x86_64-darwin", false],
  ["a*a", "a", false],
  ["a*b*b", "ab", false],
  ["a*b*c", "a.c.b.c", true],
  ["a?[b]", "a?[b]", true],
  ["a?", "ab", false],
  ['"a.b"', "a.b", true],
  ['"*.example"', "web.example", true],
  ['"q\\"uote"', 'q"uote', true],
  ['""', "", true],
])("the pattern %s against the name %j gives %s", (pattern, name, matches) => {
  expect(parsePattern(pattern).map((part) => matchesPart(part, name))).toEqual([matches]);
});

test.each([
  ["", "is empty"],
  ["a..b", "has an empty part"],
  ["a.", "has an empty part"],
  ['a."b', "lacks a closing quote"],
  ['"\\q"', 'has an invalid escape in "\\q"'],
  ["a.".repeat(50) + "a", "has more than 50 parts"],
])("the pattern %j is refused", (pattern, fault) => {
  expect(faultOf(parsePattern, pattern)).toBe(fault);
});

test("an address is split at its first # and decoded, and a choice of outputs is refused by name", () => {
  expect(splitFragment("github:a/b?dir=c")).toEqual({ place: "github:a/b?dir=c", attribute: null });
  expect(splitFragment(".#")).toEqual({ place: ".", attribute: "" });
  expect(splitFragment("../x#a%20b.%22c.d%22^*")).toEqual({ place: "../x", attribute: 'a b."c.d"' });
  expect(faultOf(splitFragment, ".#app^out,dev")).toContain('"^out,dev"');
  expect(faultOf(splitFragment, ".#100%")).toContain("%25");
});
