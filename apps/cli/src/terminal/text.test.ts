import { expect, test } from "vitest";
import { table } from "./table";
import { sanitize, withoutErrorLabel } from "./text";

test("a log cannot move the cursor, retitle the window or reorder text, but keeps its lines and tabs", () => {
  expect(sanitize("\x1b[31mred\x1b[0m\r\n\tnext\x1b[2J\x1b]0;title\x07")).toBe("red\n\tnext");
  expect(sanitize("a\rb\bc\x90d\u202ee")).toBe("a\ufffdb\ufffdc\ufffdd\ufffde");
});

test("a table aligns its columns whatever their colours, and a cell cannot start a line", () => {
  const paint = (text: string) => `<${text}>`;
  const rows = [
    [{ text: "ok", paint }, "one\nfailed"],
    ["failed", "two"],
  ];
  expect(table(rows)).toEqual(["<ok>      one failed", "failed  two"]);
});

test.each([
  ["error: no such file", "no such file"],
  ["error:\n       … while calling\n       error: no", "… while calling\n       error: no"],
  ["An error: here", "An error: here"],
])("the message %j follows Kiln's own label as %j", (message, shown) => {
  expect(withoutErrorLabel(message)).toBe(shown);
});
