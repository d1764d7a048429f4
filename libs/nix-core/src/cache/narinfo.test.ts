import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, tempDir } from "@kiln/testkit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { infoNamed, mutationsOf, pathInfos, pathNamed, QUICK, sha256s, unlessRefused } from "../../test/arbitraries";
import { hashOf } from "../../test/nars";
import { nix, realise, shell } from "../../test/real-nix";
import { hashPart, parseStorePath } from "../store/store-path";
import { type NarInfo, parseNarInfo, printNarInfo } from "./narinfo";

const INFO: NarInfo = {
  ...infoNamed("a", { narSize: 120, references: [pathNamed("b")], deriver: pathNamed("a.drv") }),
  url: "nar/a.nar.zst",
  compression: "zstd",
  fileHash: null,
  fileSize: null,
};
const TEXT = printNarInfo(INFO);

test("the narinfo files of a cache that Nix wrote are read, and printed back the same", async () => {
  const [store, cache] = await Promise.all([createNixStore(), tempDir()]);
  const built = await realise(store, shell("app", "echo $out $text > $out", 'text = builtins.toFile "text" "hi";'));
  await nix(store, "nix", "copy", "--to", `file://${cache}`, built);
  const closure = (await nix(store, "nix-store", "--query", "--requisites", built)).split("\n").map(parseStorePath);

  expect(closure).toHaveLength(2);
  for (const path of closure) {
    const text = await readFile(join(cache, `${hashPart(path)}.narinfo`), "utf8");
    const info = parseNarInfo(text);
    const stored = await readFile(join(cache, info.url));
    expect(info).toMatchObject({ path, compression: "xz", fileHash: hashOf(stored), fileSize: stored.length });
    expect(info.references).toEqual(path === built ? closure.toSorted() : []);
    expect(printNarInfo(info)).toBe(text);
  }
});

test("any narinfo that is printed is read back the same", () => {
  const files = fc.record({
    url: fc.stringMatching(/^nar\/[a-z:?=.]{1,20}$/),
    compression: fc.constantFrom("none", "xz", "zstd"),
    fileHash: fc.option(sha256s),
    fileSize: fc.option(fc.maxSafeNat()),
  });
  fc.assert(
    fc.property(pathInfos, files, (info, stored) => {
      expect(parseNarInfo(printNarInfo({ ...info, ...stored }))).toEqual({ ...info, ...stored });
    }),
    QUICK,
  );
});

test("the habits of other caches are understood", () => {
  expect(parseNarInfo(`${TEXT}System: x86_64-linux\n\n`)).toEqual(INFO);
  expect(parseNarInfo(TEXT.replaceAll("\n", "\r\n"))).toEqual(INFO);
  expect(parseNarInfo(TEXT.replace(/Deriver: .*/, "Deriver: unknown-deriver")).deriver).toBeNull();
  expect(parseNarInfo(TEXT.replace(/References: .*/, "References:")).references).toEqual([]);
  expect(parseNarInfo(TEXT.replace("Compression: zstd\n", "")).compression).toBe("bzip2");
});

test.each(["StorePath", "URL", "NarHash", "NarSize"])("a narinfo without its %s is refused", (name) => {
  expect(() => parseNarInfo(TEXT.replace(new RegExp(`${name}: .*\n`), ""))).toThrow(`has no ${name}`);
});

test.each([
  ["a negative size", TEXT.replace("120", "-1"), 'bad NarSize: "-1" is not a number of bytes'],
  ["a bad reference", TEXT.replace("References: ", "References: x "), "bad References"],
  ["two hashes", `${TEXT}NarHash: ${INFO.narHash}\n`, "more than one NarHash"],
  ["a web page in its place", "<html>\n", 'line 1 of the narinfo is not "Name: value"'],
])("a narinfo with %s is refused by name", (_, text, message) => {
  expect(() => parseNarInfo(text)).toThrow(message);
});

test("a narinfo that is cut short inside a line is refused", () => {
  for (let end = 0; end < TEXT.length; end++) {
    if (TEXT[end - 1] !== "\n") expect(() => parseNarInfo(TEXT.slice(0, end))).toThrow("cut short");
  }
});

test("a damaged narinfo is refused, or read as one that is whole", () => {
  fc.assert(
    fc.property(mutationsOf(Buffer.from(TEXT)), (bytes) => {
      const reprinted = unlessRefused(() => printNarInfo(parseNarInfo(bytes.toString())));
      if (reprinted) expect(printNarInfo(parseNarInfo(reprinted))).toBe(reprinted);
    }),
    QUICK,
  );
});

test("a value cannot add a field of its own", () => {
  expect(() => printNarInfo({ ...INFO, signatures: ["a:b\nURL: elsewhere"] })).toThrow("cannot hold a line break");
});

test.each([
  ["a NUL, which PostgreSQL cannot store", "CA: \0\n", "holds a NUL"],
  ["too many signatures to verify", "Sig: a:b\n".repeat(1001), "more than 1000 signatures"],
])("a narinfo with %s is refused", (_, more, message) => {
  expect(() => parseNarInfo(TEXT + more)).toThrow(message);
});
