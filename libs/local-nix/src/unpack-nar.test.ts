import { execFileSync } from "node:child_process";
import { symlink, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { Readable } from "node:stream";
import { FormatError } from "@kiln/nix-core";
import { tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { LocalNixError, unpackNar } from "./index";

process.env.PATH = [process.env.KILN_TEST_NIX, process.env.PATH].filter(Boolean).join(delimiter);

const dump = (dir: string) => execFileSync("nix-store", ["--dump", dir]);
const target = async () => join(await tempDir(), "source");

const original = await tempDir();
await writeFile(join(original, "aa"), Buffer.alloc(500_000, 7), { mode: 0o755 });
await symlink("nowhere", join(original, "link"));
const nar = dump(original);

test("a NAR is unpacked with its links and executable bits", async () => {
  const dir = await target();
  await unpackNar(Readable.from([nar.subarray(0, 101), nar.subarray(101)]), dir);
  expect(dump(dir).equals(nar)).toBe(true);
});

test.each([
  ["is cut short", nar.subarray(0, -8)],
  ["goes on after its end", Buffer.concat([nar, Buffer.alloc(8)])],
  ["has a forbidden name", Buffer.from(nar.toString("latin1").replace("aa\0", "..\0"), "latin1")],
])("a NAR that %s is refused", async (_, bytes) => {
  await expect(unpackNar(Readable.from([bytes]), await target())).rejects.toThrow(FormatError);
});

test("an error of the source comes through as it is", async () => {
  async function* broken() {
    yield nar.subarray(0, 1000);
    throw new Error("upload too large");
  }
  await expect(unpackNar(broken(), await target())).rejects.toThrow("upload too large");
});

test("a folder that cannot be made gives Nix's reason", async () => {
  await expect(unpackNar(Readable.from([nar]), join(await target(), "a", "b"))).rejects.toThrow(LocalNixError);
});
