import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, tempDir } from "@kiln/testkit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { QUICK, storePaths } from "../../test/arbitraries";
import { file, hashOf, narOf } from "../../test/nars";
import { instantiate, nix, shell } from "../../test/real-nix";
import {
  baseName,
  hashPart,
  isDrvPath,
  isStorePath,
  parseStorePath,
  pathName,
  sourcePath,
  textPath,
} from "./store-path";

const HASH = "0123456789abcdfghijklmnpqrsvwxyz";

test("a path is the store's folder, its hash and its name", () => {
  fc.assert(
    fc.property(storePaths, (path) => {
      expect(hashPart(path)).toHaveLength(32);
      expect(baseName(path)).toBe(`${hashPart(path)}-${pathName(path)}`);
      expect(parseStorePath(`/nix/store/${baseName(path)}`)).toBe(path);
    }),
    QUICK,
  );
});

test("a name may have 211 characters", () => {
  expect(isStorePath(`/nix/store/${HASH}-${"a".repeat(211)}`)).toBe(true);
});

test.each([
  [`/gnu/store/${HASH}-a`, "not in /nix/store"],
  [`/nix/store/${HASH.slice(1)}-a`, "needs a hash"],
  [`/nix/store/e${HASH.slice(1)}-a`, "needs a hash"],
  [`/nix/store/${HASH}`, "needs a hash"],
  [`/nix/store/${HASH}-`, "its name"],
  [`/nix/store/${HASH}-a/bin`, "its name"],
  [`/nix/store/${HASH}-a b`, "its name"],
  [`/nix/store/${HASH}-a\n`, "its name"],
  [`/nix/store/${HASH}-${"a".repeat(212)}`, "its name"],
])("%j is refused with the reason", (text, reason) => {
  expect(isStorePath(text)).toBe(false);
  expect(() => parseStorePath(text)).toThrow(reason);
});

test("the path of a derivation is the one that Nix gives it, whatever the order of its references", async () => {
  const inputs = `a = ${shell("a", "")}; b = ${shell("b", "")}; c = builtins.toFile "c" "text";`;
  const { drvPath, bytes, drv } = await instantiate(await createNixStore(), shell("top", "", inputs));
  const references = [...drv.inputSrcs, ...drv.inputDrvs.keys()];

  expect(references.map(isDrvPath)).toEqual([false, true, true]);
  expect(textPath("top.drv", bytes, references)).toBe(drvPath);
  expect(textPath("top.drv", bytes, references.toReversed())).toBe(drvPath);
});

test("the path of a source is the one that Nix gives it", async () => {
  const source = join(await tempDir(), "notes.txt");
  await writeFile(source, "hello");
  const added = await nix(await createNixStore(), "nix-store", "--add", source);

  expect(sourcePath("notes.txt", hashOf(await narOf(file("hello"))))).toBe(added);
});
