import { expect, test } from "vitest";
import { LineSplitter } from "./line-splitter";
import { styledLines } from "./styled-lines";

function lines(log: string) {
  const splitter = new LineSplitter();
  splitter.push(new TextEncoder().encode(log));
  return splitter.blocks().flatMap(styledLines);
}

const texts = (log: string) => lines(log).map((spans) => spans.map((span) => span.text).join(""));

test("a colour holds from line to line, and from block to block", () => {
  const styled = lines(`\x1b[1;31m${"red\n".repeat(150)}\x1b[0mplain`);
  expect(styled[149]).toEqual([{ text: "red", style: { color: "var(--ansi-red)", fontWeight: "bold" } }]);
  expect(styled[150]).toEqual([{ text: "plain", style: {} }]);
});

test("palette colours and true colours are understood", () => {
  const [spans] = lines("\x1b[38;5;208ma\x1b[38;5;244mb\x1b[38;2;1;2;3mc");
  expect(spans?.map((span) => span.style.color)).toEqual(["rgb(255, 135, 0)", "rgb(128, 128, 128)", "rgb(1, 2, 3)"]);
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
