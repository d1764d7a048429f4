import fc from "fast-check";
import { expect, test } from "vitest";
import { blocksOf } from "./blocks.fixture";
import { styledLines } from "./styled-lines";

const lines = (log: string) => blocksOf(log).flatMap(styledLines);
const texts = (log: string) => lines(log).map((spans) => spans.map((span) => span.text).join(""));

test("a colour holds from line to line, and from block to block", () => {
  const styled = lines(`\x1b[1;31m${"red\n".repeat(150)}\x1b[0mplain`);
  expect(styled[149]).toEqual([{ text: "red", style: { color: "var(--ansi-red)", fontWeight: "bold" } }]);
  expect(styled[150]).toEqual([{ text: "plain", style: {} }]);
});

test("palette colours and true colours are understood", () => {
  const [spans] = lines("\x1b[38;5;208ma\x1b[38;5;250mb\x1b[38;2;1;200;3mc");
  expect(spans?.map((span) => span.style.color)).toEqual(["rgb(255, 135, 0)", "rgb(188, 188, 188)", "rgb(1, 200, 3)"]);
});

test("a progress meter leaves its last state, and CRLF is an ordinary line end", () => {
  expect(texts("10%\r50%\r100%\r\ndone\r\n\nend")).toEqual(["100%", "done", "", "end"]);
});

test("terminal commands vanish, and other control characters become visible", () => {
  expect(texts("\x1b[2K\x1b[?25l\x1b]8;;file:///a\x07link\x1b]8;;\x07\x1b(B\n\0\x07\x1b[\nnext")).toEqual([
    "link",
    "␀␇␛[",
    "next",
  ]);
});

test("any colour is shown with a contrast of 4.5 on the terminal's ground", () => {
  const luminance = (levels: number[]) =>
    [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => {
      const level = (levels[index] ?? 0) / 255;
      return sum + weight * (level <= 0.04045 ? level / 12.92 : ((level + 0.055) / 1.055) ** 2.4);
    }, 0.05);
  const level = fc.nat(255);
  fc.assert(
    fc.property(fc.tuple(level, level, level), (levels) => {
      const shown = lines(`\x1b[38;2;${levels.join(";")}mx`)[0]?.[0]?.style.color?.match(/\d+/g) ?? [];
      expect(luminance(shown.map(Number)) / luminance([0x16, 0x19, 0x1d])).toBeGreaterThan(4.5);
    }),
  );
});
