import { expect, test } from "vitest";
import { endOf, startOf } from "./text";
import { text } from "./values";

test("a cut at any length keeps as many whole characters as fit", () => {
  const lengths = [0, 1, 2, 3, 4, 5];
  expect(lengths.map((length) => startOf("a😀b", length))).toEqual(["", "a", "a", "a😀", "a😀b", "a😀b"]);
  expect(lengths.map((length) => endOf("a😀b", length))).toEqual(["", "b", "b", "😀b", "a😀b", "a😀b"]);
});

test("a setting may hold an emoji, but neither half of one", () => {
  const faults = ["😀", "a\ud83d", "\ude00a"].map((value) => text(10).safeParse(value).error?.issues[0].message);
  expect(faults).toEqual([undefined, expect.stringContaining("surrogate"), expect.stringContaining("surrogate")]);
});
