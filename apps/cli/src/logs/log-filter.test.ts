import fc from "fast-check";
import { expect, test } from "vitest";
import { LogFilter } from "./log-filter";

function filtered(log: string, colours: boolean, size = Infinity): string {
  const filter = new LogFilter(colours);
  const bytes = Buffer.from(log);
  let text = "";
  for (let at = 0; at < bytes.length; at += size) text += filter.push(bytes.subarray(at, at + size));
  return text + filter.end();
}

test("colours reach a terminal and end with the log, and nothing else does", () => {
  const log = "\x1b[1;8;38;5;8mred\x1b[2J\x1b]0;title\x07\x1b[5m\r\nover\rwrite\x1bc";
  expect(filtered(log, true)).toBe("\x1b[1;38;5;8mred\nover\ufffdwrite\ufffdc\x1b[0m\n");
  expect(filtered(log, false)).toBe("red\nover\ufffdwrite\ufffdc\n");
});

test("however a log is cut, the same is printed, with no control but colours, tabs and line ends", () => {
  const piece = fc.constantFrom(...Array.from("\x1b[]31;m(B\\\x07\r\n\x9b\x9dé🔥\u202e"), "\x1b[", "\x1b]", "\x1b[31m");
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 40, size: "max" }), fc.integer({ min: 1, max: 5 }), (pieces, size) => {
      const text = filtered(pieces.join(""), true, size);
      expect(text).toBe(filtered(pieces.join(""), true));
      // eslint-disable-next-line no-control-regex -- A colour begins with a control character.
      expect(text.replace(/\x1b\[[\d;]+m|[\t\n]/g, "")).not.toMatch(/[\p{Cc}\u202e]/u);
    }),
    { numRuns: 1000 },
  );
});
