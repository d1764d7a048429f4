import { expect, test } from "vitest";
import { blocksOf } from "./blocks.fixture";
import { foldsOf, withoutFolded } from "./folds";
import { BLOCK_CHARACTERS, MOST_PHASES } from "./line-splitter";

function phases(log: string) {
  const blocks = blocksOf(log);
  return foldsOf(blocks).map(({ id, lines }) => [blocks[id]?.text.trim(), lines]);
}

test("the bare words of older nixpkgs begin phases, but only as whole lines", () => {
  expect(phases("hello\nunpacking sources\nbuilding\nbuilding foo\nrebuilding\nmyOwnPhase\ninstalling\r\nx")).toEqual([
    ["unpacking sources", 0],
    ["building", 2],
    ["myOwnPhase", 0],
    ["installing", 1],
  ]);
  expect(phases(`${"x".repeat(BLOCK_CHARACTERS)}building\n`)).toEqual([]);
});

test("where phases are announced, bare words are ordinary lines", () => {
  expect(phases("Running phase: buildPhase\nbuilding\nx\nRunning phase: checkPhase\n")).toEqual([
    ["Running phase: buildPhase", 2],
    ["Running phase: checkPhase", 0],
  ]);
});

test("a log has a bounded number of phases", () => {
  expect(phases("building\n".repeat(5000))).toHaveLength(MOST_PHASES);
});

test("a closed phase leaves its first line", () => {
  const blocks = blocksOf(`before\nconfiguring\n${"a\n".repeat(500)}building\nb\ninstalling\nc\n`);
  const closed = foldsOf(blocks).filter((_, index) => index !== 1);
  const shown = withoutFolded(blocks, closed).map(({ text }) => text);
  expect(shown.join("")).toBe("before\nconfiguring\nbuilding\nb\ninstalling\n");
});
