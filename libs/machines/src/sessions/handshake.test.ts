import { expect, test } from "vitest";
import { HandshakeFinder } from "./handshake";

test.each([
  ["4194304", 4194304],
  ["2147483648", null],
])("a machine that gives %s as its process id is taken to have %s", (said, pid) => {
  const finder = new HandshakeFinder("token");
  finder.take(Buffer.from(`Welcome\ntoken=${said}.\n`));
  expect(finder.pid).toBe(pid);
});
