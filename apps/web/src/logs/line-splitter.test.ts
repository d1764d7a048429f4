import fc from "fast-check";
import { expect, test } from "vitest";
import { BLOCK_CHARACTERS, BLOCK_LINES, type Block, LineSplitter } from "./line-splitter";

const encode = (text: string) => new TextEncoder().encode(text);

function split(...chunks: (string | Uint8Array)[]): Block[] {
  const splitter = new LineSplitter();
  for (const chunk of chunks) splitter.push(typeof chunk === "string" ? encode(chunk) : chunk);
  splitter.end();
  return splitter.blocks();
}

const textOf = (blocks: Block[]) => blocks.map((block) => block.text).join("");

test("an empty log has no blocks", () => {
  expect(split("")).toEqual([]);
});

test("a line is shown before its end arrives, and a final line end adds no line", () => {
  const splitter = new LineSplitter();
  splitter.push(encode("one\n\nchecking... "));
  expect(splitter.blocks()).toMatchObject([{ text: "one\n\nchecking... ", lines: 3 }]);
  splitter.push(encode("yes\n"));
  expect(splitter.blocks()).toMatchObject([{ text: "one\n\nchecking... yes\n", lines: 3 }]);
});

test("lines are numbered across blocks", () => {
  expect(split("line\n".repeat(2 * BLOCK_LINES + 5))).toMatchObject([
    { firstLine: 1, lines: BLOCK_LINES },
    { firstLine: BLOCK_LINES + 1, lines: BLOCK_LINES },
    { firstLine: 2 * BLOCK_LINES + 1, lines: 5 },
  ]);
});

test("a full block stays the same object, so it is not drawn again", () => {
  const splitter = new LineSplitter();
  splitter.push(encode("line\n".repeat(BLOCK_LINES + 1)));
  const [before] = splitter.blocks();
  splitter.push(encode("more\n"));
  expect(splitter.blocks()[0]).toBe(before);
});

test("a line longer than a block goes on in the next one under the same number", () => {
  expect(split(`short\n${"x".repeat(BLOCK_CHARACTERS + 10)}\nlast\n`)).toMatchObject([
    { firstLine: 1, lines: 1, continued: false },
    { firstLine: 2, lines: 1, continued: false },
    { firstLine: 2, lines: 2, continued: true, text: "xxxxxxxxxx\nlast\n" },
  ]);
});

test.each(["🔥", "\x1b[31m"])("a long line is not cut inside %j", (unit) => {
  expect(split("x".repeat(BLOCK_CHARACTERS - 1) + unit)[1]?.text).toBe(unit);
});

test("bytes that are not UTF-8 are marked, and the text around them survives", () => {
  const cutShort = encode("€").subarray(0, 2);
  expect(textOf(split("a", Uint8Array.of(0xff, 0xfe), "b\n", cutShort))).toBe("a\ufffd\ufffdb\n\ufffd");
});

test("a colour lasts into later blocks until it is reset", () => {
  const filler = "\n".repeat(BLOCK_LINES);
  const blocks = split("\x1b[32m\x1b[0m\x1b[1m\x1b[31m", filler, filler, "\x1b[m", filler, "plain");
  expect(blocks.map((block) => block.colours)).toEqual(["", "\x1b[1m\x1b[31m", "\x1b[1m\x1b[31m", ""]);
});

test("however the bytes arrive, the blocks are the same, are bounded, and lose nothing", () => {
  const piece = fc.constantFrom(
    "word ",
    "building\n",
    "\n",
    "\n".repeat(70),
    "\r",
    "é€🔥",
    "\x1b[31m",
    "\x1b[0m",
    "🔥".repeat(1500),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 60, size: "max" }), fc.integer({ min: 1, max: 500 }), (pieces, size) => {
      const text = pieces.join("");
      const bytes = encode(text);
      const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
        bytes.subarray(index * size, (index + 1) * size),
      );
      const blocks = split(...chunks);
      expect(blocks).toEqual(split(bytes));
      expect(textOf(blocks)).toBe(text);
      expect(blocks.every((block) => block.lines <= BLOCK_LINES && block.text.length <= BLOCK_CHARACTERS)).toBe(true);
    }),
  );
});

test("a beginning that arrives later gives the lines their numbers, and the blocks keep their ids", () => {
  const [head, tail] = [new LineSplitter(), new LineSplitter()];
  head.push(encode(`${"line\n".repeat(BLOCK_LINES + 2)}a long`));
  tail.push(encode(` line\n${"line\n".repeat(BLOCK_LINES)}`));
  tail.prepend(head);
  tail.push(encode("more\n"));
  expect(tail.blocks()).toMatchObject([
    { id: -2, firstLine: 1 },
    { id: -1, firstLine: BLOCK_LINES + 1, lines: 3 },
    { id: 0, firstLine: BLOCK_LINES + 3, continued: true },
    { id: 1, firstLine: 2 * BLOCK_LINES + 3, continued: false, lines: 2 },
  ]);
});
