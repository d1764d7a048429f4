import fc from "fast-check";
import { expect, test } from "vitest";
import { blocksOf } from "./blocks.fixture";
import { BLOCK_CHARACTERS } from "./line-splitter";
import { findMatches, markMatches } from "./matches";
import { styledLines } from "./styled-lines";
import { MatchIndex } from "./use-matches";

async function search(query: string, ...logs: string[]) {
  const index = new MatchIndex(query);
  for (const log of logs) await index.scan(blocksOf(log), new AbortController().signal);
  return Array.from({ length: index.count }, (_, ordinal) => index.at(ordinal)?.line);
}

test("a query is plain text in any case, and is found through colours but not in them", async () => {
  const log = `a.c\nabc\n${"\n".repeat(300)}\x1b[31mA\x1b[0m.C a.c (\n`;
  expect(await search("a.c", log)).toEqual([1, 303, 303]);
  expect(await search("(", log)).toEqual([303]);
  expect(await search("31m", log)).toEqual([]);
});

test("a match is found once where a long line is cut, also if its end arrives later", async () => {
  const start = `${"x".repeat(BLOCK_CHARACTERS - 3)}need`;
  expect(await search("needle", start, `${start}le\n`, `${start}le\nneedle`)).toEqual([1, 2]);
});

test("exactly the matches are marked, whatever control sequences lie between their letters", () => {
  const piece = fc.constantFrom("a", "b", "ab", "\n", "\r", "\x1b[31m", "\x1b[m", "\x1b[2K", "\x1b", "\0", "🔥");
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 60, size: "max" }), (pieces) => {
      for (const block of blocksOf(pieces.join(""))) {
        const lines = styledLines(block);
        const marked = markMatches(lines, findMatches(block, undefined, "ab"), 2);
        expect(
          marked.map((spans) =>
            spans.map(({ text, match }) => (match === undefined ? text : text.toUpperCase())).join(""),
          ),
        ).toEqual(
          lines.map((spans) =>
            spans
              .map(({ text }) => text)
              .join("")
              .replaceAll("ab", "AB"),
          ),
        );
      }
    }),
  );
});
