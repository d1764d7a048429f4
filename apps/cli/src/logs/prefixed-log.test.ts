import picocolors from "picocolors";
import { expect, test } from "vitest";
import { PrefixedLog } from "./prefixed-log";

function printed(step: string, chunks: (string | Buffer)[], colours = false): string[] {
  const lines: string[] = [];
  const log = new PrefixedLog(step, picocolors.createColors(colours), (text) => lines.push(...text.split("\n")));
  for (const chunk of chunks) log.push(Buffer.from(chunk));
  log.end();
  return lines;
}

test("whole lines are printed under the name without its version, wherever the chunks end", () => {
  const [first, second] = [Buffer.from("é").subarray(0, 1), Buffer.from("é").subarray(1)];
  expect(printed("my-app-1.2", ["one\ncaf", first, second, "\n\nlast"])).toEqual(
    ["one", "café", "", "last"].map((line) => `my-app> ${line}`),
  );
  expect(printed("quiet", [])).toEqual([]);
});

test("a colour ends with its line, and nothing else reaches the terminal", () => {
  expect(printed("a", ["\x1b[31mred\x1b[2J\x1b]0;title\x07\n"], true)).toEqual([
    "\x1b[2ma> \x1b[22m\x1b[31mred\x1b[0m",
  ]);
});

test("a line without an end is printed in pieces", () => {
  const lines = printed("a", Array<string>(4).fill("x".repeat(40_000)));
  expect(lines.map(({ length }) => length).filter((length) => length > 3)).toEqual([80_003, 80_003]);
});
