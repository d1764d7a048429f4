import fc from "fast-check";
import { expect, test } from "vitest";
import { blocksOf } from "./blocks.fixture";
import { Layout, TALLEST } from "./layout";

test("anywhere in two million lines, few blocks are drawn and the page is no taller than a browser allows", () => {
  const blocks = blocksOf("\n".repeat(2_000_000));
  const layout = new Layout(blocks);
  expect([layout.blockAt(0), layout.blockAt(1)]).toEqual([blocks[0], blocks.at(-1)]);
  fc.assert(
    fc.property(fc.nat(blocks.length - 1), (id) => {
      const { first, end, above, below } = layout.around(id, 1000);
      expect([first, end]).toEqual([Math.max(0, id - 1), Math.min(blocks.length, id + 2)]);
      expect(above + below).toBeLessThanOrEqual(TALLEST);
    }),
  );
});
