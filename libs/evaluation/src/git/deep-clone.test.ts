import { join } from "node:path";
import { createRepository, runProgram, serveOverHttp, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { GitMirrors, parseGitInput } from ".";
import { accessWith, filesIn } from "./git.fixture";

const newMirrors = async () => new GitMirrors(join(await tempDir(), 'a:"b'), { timeoutSeconds: 600 });

async function checkOut(mirrors: GitMirrors, value: string, rev: string) {
  const dir = join(await tempDir(), "tree");
  await mirrors.resolve(parseGitInput(value), accessWith());
  await mirrors.checkOut(parseGitInput(value), rev, dir, accessWith());
  async function git(...args: string[]) {
    const { code, stdout, stderr } = await runProgram("git", args, { cwd: dir, env: { PATH: process.env.PATH } });
    expect(code, stderr).toBe(0);
    return stdout.trim();
  }
  return { files: await filesIn(dir), git };
}

const text = (lines: number) => Array.from({ length: lines }, (_, line) => `line ${line}\n`).join("");
const repository = await createRepository({ text: text(200) });
await repository.git("tag", "--annotate", "--message=Release", "v1");
await repository.git("tag", "light");
await repository.commit({ text: text(300) }, "Second");
const rev = await repository.commit({ text: text(400), "sub/file": "" }, "Third");

test("git describes a deep clone, lists its history, and finds it whole and unchanged", async () => {
  const { git } = await checkOut(await newMirrors(), `${repository.url} main deepClone`, rev);

  expect(await git("describe", "--dirty")).toBe(`v1-2-g${rev.slice(0, 7)}`);
  expect(await git("log", "--patch")).toBe(await repository.git("log", "--patch", rev));
  expect(await git("tag")).toBe("light\nv1");
  expect([await git("status", "--porcelain"), await git("fsck", "--strict")]).toEqual(["", ""]);
});

test("a commit's deep clone has the same bytes whatever came later, and by whichever mirror and address", async () => {
  const mirrors = await newMirrors();
  const first = await checkOut(mirrors, `${repository.url} main deepClone`, rev);
  await repository.commit({ text: text(500) });
  await repository.git("tag", "--annotate", "--message=Release", "v2");
  await repository.git("gc", "--aggressive", "--quiet");

  expect(Object.keys(first.files)).toContain(".git/HEAD");
  expect((await checkOut(mirrors, `${repository.url} main deepClone`, rev)).files).toEqual(first.files);
  expect((await checkOut(await newMirrors(), `${repository.dir} v2 1`, rev)).files).toEqual(first.files);
});

test("a remote with only part of its history gives a deep clone of that part", async () => {
  const shallow = join(await tempDir(), "shallow");
  await repository.git("clone", "--quiet", "--depth=1", repository.url, shallow);
  const head = await repository.head();

  const { git } = await checkOut(await newMirrors(), `${shallow} main deepClone`, head);

  expect(await git("log", "--format=%H")).toBe(head);
});

test("an option in the third place asks for no deep clone, and timeout= limits the fetch", async () => {
  const mirrors = await newMirrors();
  const { files } = await checkOut(mirrors, `${repository.url} main timeout=400`, rev);
  expect(Object.keys(files).sort()).toEqual(["sub/file", "text"]);

  const served = await serveOverHttp(repository);
  served.hang(true);
  await expect(mirrors.resolve(parseGitInput(`${served.url} main timeout=1`), accessWith())).rejects.toThrow(
    /more than 1 s.*the input's timeout=|stopped answering/,
  );
});
