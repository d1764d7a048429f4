import fc from "fast-check";
import { expect, test } from "vitest";
import { mutationsOf, QUICK, unlessRefused } from "../../test/arbitraries";
import { directory, file, link, narOf, scan } from "../../test/nars";
import { FormatError } from "../format-error";
import { WireWriter } from "../wire";
import { NarScanner } from "./nar-scanner";
import { NAR_LIMITS } from "./rules";

const SAMPLE = await narOf(
  directory({ bin: directory({ run: file("#!/bin/sh", true) }), empty: file(""), latest: link("bin/run") }),
);

/** Spells a NAR out word by word, so that it can break the rules that the writer keeps. */
const spell = (...words: string[]) =>
  ["nix-archive-1", ...words].reduce((out, word) => out.string(word), new WireWriter()).take();
const linkTo = (target: string) => ["(", "type", "symlink", "target", target, ")"];
const entry = (name: string, node = linkTo("x")) => ["entry", "(", "name", name, "node", ...node, ")"];
const folder = (...entries: string[][]) => ["(", "type", "directory", ...entries.flat(), ")"];

test("entries are reported in order, with where their contents lie", () => {
  const entries = scan(SAMPLE);
  expect(entries).toMatchObject([
    { path: [], type: "directory" },
    { path: ["bin"], type: "directory" },
    { path: ["bin", "run"], type: "regular", executable: true, size: 9, target: null },
    { path: ["empty"], type: "regular", executable: false, size: 0 },
    { path: ["latest"], type: "symlink", target: "bin/run" },
  ]);
  expect(SAMPLE.subarray(entries[2]?.offset).toString("utf8", 0, 9)).toBe("#!/bin/sh");
});

test("a caller may reuse its buffer between writes", () => {
  for (const size of [1, 5, 8, 24]) {
    const names: string[] = [];
    const scanner = new NarScanner(({ path }) => names.push(path.join("/")));
    const buffer = Buffer.alloc(size);
    for (let at = 0; at < SAMPLE.length; at += size) scanner.write(buffer.subarray(0, SAMPLE.copy(buffer, 0, at)));
    expect(names).toEqual(["", "bin", "bin/run", "empty", "latest"]);
  }
});

test("scanning stops at the end of the NAR, and leaves what follows", () => {
  const scanner = new NarScanner();
  expect(scanner.write(SAMPLE.subarray(0, 100))).toBe(100);
  expect(scanner.done).toBe(false);
  expect(scanner.write(Buffer.concat([SAMPLE.subarray(100), Buffer.from("more")]))).toBe(SAMPLE.length - 100);
  expect(scanner.done).toBe(true);
  expect(scanner.write(Buffer.from("more"))).toBe(0);
});

test("a file of more than 4 GiB passes through", () => {
  const chunk = Buffer.alloc(2 ** 20);
  const sizes: number[] = [];
  const scanner = new NarScanner(({ size }) => sizes.push(size));
  scanner.write(spell("(", "type", "regular", "contents"));
  scanner.write(new WireWriter().number(5000 * chunk.length).take());
  for (let count = 0; count < 5000; count++) scanner.write(chunk);
  scanner.write(new WireWriter().string(")").take());

  expect(scanner.done).toBe(true);
  expect(sizes).toEqual([5000 * 2 ** 20]);
});

test("a NAR that is cut short anywhere is refused", () => {
  for (let end = 0; end < SAMPLE.length; end++) {
    expect(() => scan(SAMPLE.subarray(0, end))).toThrow(`cut short after ${end} bytes`);
  }
});

test("a damaged NAR gets the same result however it is split", () => {
  fc.assert(
    fc.property(mutationsOf(SAMPLE), fc.integer({ min: 1, max: 40 }), (nar, chunkSize) => {
      expect(unlessRefused(() => scan(nar, chunkSize))).toEqual(unlessRefused(() => scan(nar)));
    }),
    QUICK,
  );
});

test.each(["", ".", "..", "a/b", "/", "a\0b"])("the name %j is refused", (name) => {
  expect(() => scan(spell(...folder(entry(name))))).toThrow("a name that no file can have");
});

test.each([
  ["entries out of order", folder(entry("b"), entry("a")), '"a" in "." is out of order'],
  ["an entry twice", folder(entry("d", folder(entry("a"), entry("a")))), '"a" in "d" appears twice'],
  ["too long a name", folder(entry("a".repeat(256))), "a name of 256 bytes, and the limit is 255"],
  ["too long a target", linkTo("a".repeat(4096)), "4096 bytes, and the limit is 4095"],
  ["an empty target", linkTo(""), "must have 1 to 4095 bytes"],
  ["an unknown type", ["(", "type", "socket", ")"], '"socket" where "regular" or "directory" or "symlink" belongs'],
])("a NAR with %s is refused", (_, words, message) => {
  expect(() => scan(spell(...words))).toThrow(message);
});

test("directories may nest up to the limit, and no deeper", () => {
  const nested = (depth: number): string[] => (depth === 0 ? folder() : folder(entry("d", nested(depth - 1))));
  expect(scan(spell(...nested(NAR_LIMITS.depth)))).toHaveLength(NAR_LIMITS.depth + 1);
  expect(() => scan(spell(...nested(NAR_LIMITS.depth + 1)))).toThrow("levels deep");
});

test.each(["#!/bin/sh", "latest"])("padding that is not zero, after %s, is refused", (text) => {
  const nar = Buffer.from(SAMPLE);
  nar[nar.indexOf(text) + text.length] = 1;
  expect(() => scan(nar)).toThrow("padding");
});

test("a scanner that has refused its input never calls it whole", () => {
  const scanner = new NarScanner();
  expect(() => scanner.write(Buffer.from("<html>Not found</html>"))).toThrow('must start with "nix-archive-1"');
  expect(() => scanner.write(SAMPLE)).toThrow(FormatError);
  expect(() => scanner.end()).toThrow(FormatError);
  expect(scanner.done).toBe(false);
});
