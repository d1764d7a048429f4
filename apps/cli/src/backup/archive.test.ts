import { open, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { runProgram, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { ArchiveWriter, DamagedArchive, readArchive } from "./archive";
import { bytesOf } from "./format";

const { signal } = new AbortController();
const FILES = {
  empty: "",
  block: "b".repeat(512),
  [`cache/realisations/sha256:${"0".repeat(64)}!${"o".repeat(179)}.doi`]: "a name too long for a header",
  [`cache/${"folder/".repeat(20)}é`]: "not ASCII",
  [`cache/${"folder/".repeat(20)}e`]: "a name that is split in two",
};

async function written(): Promise<string> {
  const path = join(await tempDir(), "archive");
  const file = await open(path, "wx");
  const archive = new ArchiveWriter(file, signal);
  for (const [name, text] of Object.entries(FILES)) await archive.addBytes(name, Buffer.from(text));
  await archive.seal();
  await file.close();
  return path;
}

async function read(path: string) {
  const file = await open(path);
  const files: Record<string, string> = {};
  try {
    for await (const member of readArchive(file, signal)) files[member.name] = String(await bytesOf(member, 1000));
    return files;
  } finally {
    await file.close();
  }
}

test("an archive is read back by Kiln and by tar", async () => {
  const path = await written();
  expect(await read(path)).toEqual(FILES);
  const listed = await runProgram("tar", ["--list", "--quoting-style=literal", "--file", path]);
  expect(listed).toMatchObject({ code: 0, stdout: [...Object.keys(FILES), "seal", ""].join("\n") });
});

test("an archive that is cut anywhere is refused, and a changed byte never changes what is read", async () => {
  const path = await written();
  const whole = await readFile(path);
  for (let at = 0; at < whole.length; at += 251) {
    await writeFile(path, whole.subarray(0, at));
    await expect(read(path)).rejects.toThrow("is cut short");
    await writeFile(path, Buffer.from(whole).fill(0xff, at, at + 1));
    const outcome = await read(path).catch((error: unknown) => error);
    if (!(outcome instanceof DamagedArchive)) expect(outcome).toEqual(FILES);
  }
});
