import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { FolderStorage } from "./folder-storage";
import { LogStore } from "./log-store";
import { CacheError } from "./storage";

async function stored(...chunks: string[]) {
  const dir = await tempDir();
  const logs = new LogStore(new FolderStorage(dir));
  let offset = 0;
  for (const chunk of chunks) {
    await logs.append("abcd", offset, Buffer.from(chunk));
    offset += chunk.length;
  }
  const read = (start: number, tail?: [number, string]) =>
    text(logs.readFrom("abcd", start, tail ? { offset: tail[0], bytes: Buffer.from(tail[1]) } : null));
  return { dir, read };
}

test("chunks are read in the order of their bytes, from any offset", async () => {
  const chunks = ["one ", "two and ", "three and so on ", "end"];
  const { read } = await stored(...chunks);
  const whole = chunks.join("");
  for (let start = 0; start <= whole.length + 1; start++) expect(await read(start)).toBe(whole.slice(start));
});

test.each<[string, [number, string], string]>([
  ["follows the chunks is added", [8, "three"], "one two three"],
  ["overlaps the chunks adds only what is new", [4, "two three"], "one two three"],
  ["is older than the chunks cuts nothing off", [0, "on"], "one two "],
  ["lies beyond a gap is left out", [9, "hree"], "one two "],
])("a tail that %s", async (_, tail, expected) => {
  expect(await (await stored("one ", "two ")).read(0, tail)).toBe(expected);
});

test("a log without chunks is its tail, or empty", async () => {
  const { read } = await stored();
  expect([await read(0), await read(1, [0, "live"])]).toEqual(["", "ive"]);
});

test("a damaged chunk is an error of the cache", async () => {
  const { dir, read } = await stored("one ");
  await writeFile(join(dir, "logs/ab/abcd/0-4.zst"), "rubbish");
  await expect(read(0)).rejects.toThrow(CacheError);
});
