import { readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createRepository, runProgram, serveOverHttp, tempDir, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { GitMirrors } from ".";
import { accessWith, filesIn, processesIn, sourceOf } from "./git.fixture";

const access = accessWith();

async function setUp(timeoutSeconds = 600) {
  const [folder, repository] = await Promise.all([tempDir(), createRepository({ a: "1" }, { branch: "trunk" })]);
  const mirrors = new GitMirrors(folder, { timeoutSeconds });
  const resolve = (ref: string | null = null) => mirrors.resolve(sourceOf(repository, ref), access);
  return { folder, repository, mirrors, resolve };
}

test("the default branch, a branch, a tag, a full ref and a revision resolve, the second time too", async () => {
  const { repository, resolve } = await setUp();
  const first = await repository.head();
  await repository.git("tag", "-a", "v1", "-m", "One");
  await repository.git("tag", "trunk");
  await repository.git("update-ref", "refs/pull/7/head", first);
  const second = await repository.commit({ a: "2" });

  for (const ref of [null, null, "trunk"]) expect(await resolve(ref)).toBe(second);
  for (const ref of ["v1", "v1", "refs/pull/7/head", "pull/7/head", first, first.slice(0, 9)]) {
    expect(await resolve(ref)).toBe(first);
  }
});

test("a forced push is followed, a deleted branch is an error, and its name can become a folder", async () => {
  const { repository, resolve } = await setUp();
  const first = await repository.head();
  await repository.git("branch", "dev", await repository.commit({ a: "2" }));
  expect(await resolve("dev")).not.toBe(first);
  await repository.git("branch", "--force", "dev", first);
  expect(await resolve("dev")).toBe(first);

  await repository.git("branch", "--move", "dev", "dev/next");
  await expect(resolve("dev")).rejects.toThrow(`"${repository.url}" has no branch, tag or revision "dev"`);
  expect(await resolve("dev/next")).toBe(first);
});

test("a mirror holds each object once, and none of a branch that is not followed", async () => {
  const { folder, repository, resolve } = await setUp();
  const objects = async () => Object.keys(await filesIn(folder)).filter((path) => path.includes("/objects/")).length;
  await resolve();
  await repository.commit({ a: "2" });
  await repository.git("switch", "--create", "other");
  await repository.commit({ a: "3" });
  await repository.git("switch", "trunk");
  await resolve();
  expect(await objects()).toBe(6);
});

test("a missing repository or revision is an error with a remedy", async () => {
  const { repository, mirrors, resolve } = await setUp();
  await expect(mirrors.resolve(sourceOf({ url: `${repository.dir}/no` }), access)).rejects.toThrow("Check the URL");
  await expect(resolve("1".repeat(40))).rejects.toThrow("has no commit");
  await expect(resolve("--all")).rejects.toThrow('begins with "-"');
});

test("a shallow clone can be read", async () => {
  const { repository, mirrors } = await setUp();
  const rev = await repository.commit({ a: "2" });
  const url = await tempDir();
  await repository.git("clone", "--depth=1", repository.url, url);
  expect(await mirrors.resolve(sourceOf({ url }), access)).toBe(rev);
});

test.runIf(process.getuid?.() === 0)("a local repository of another user can be read", async () => {
  const { repository, resolve } = await setUp();
  const rev = await repository.head();
  await runProgram("chown", ["-R", "nobody", repository.dir]);
  expect(await resolve()).toBe(rev);
});

test("the locks of a killed git do not wedge a mirror, and calls at the same time do not collide", async () => {
  const { folder, repository, resolve } = await setUp();
  await resolve();
  for (const path of await readdir(folder, { recursive: true })) {
    if (/refs\/followed\/|HEAD$/.test(path)) await writeFile(join(folder, `${path}.lock`), "");
  }
  const rev = await repository.commit({ a: "2" });
  expect(await Promise.all([resolve(), resolve(), resolve()])).toEqual([rev, rev, rev]);
});

test("an abort ends a hanging fetch with all its processes, and other mirrors go on meanwhile", async () => {
  const { folder, repository, mirrors, resolve } = await setUp();
  const server = await serveOverHttp(repository);
  server.hang(true);
  const stop = new AbortController();
  const calls = [1, 2].map(() => mirrors.resolve(sourceOf(server), accessWith({ signal: stop.signal })));
  await waitFor("the fetch to reach the server", () => server.requests());
  expect(await resolve()).toBe(await repository.head());
  expect(server.requests()).toBe(1);

  stop.abort(new Error("Shutting down"));
  await Promise.all(calls.map((call) => expect(call).rejects.toThrow("Shutting down")));
  await waitFor("git to be gone", async () => (await processesIn(folder)).length === 0, 5000);
  server.hang(false);
  expect(await mirrors.resolve(sourceOf(server), access)).toBe(await repository.head());
});

test("a repository that hangs ends at the deadline", async () => {
  const { folder, repository, mirrors } = await setUp(0.3);
  const server = await serveOverHttp(repository);
  server.hang(true);
  await expect(mirrors.resolve(sourceOf(server), access)).rejects.toThrow("raise KILN_FETCH_TIMEOUT");
  await waitFor("git to be gone", async () => (await processesIn(folder)).length === 0, 5000);
});

test("a stalled transfer ends before the deadline", async () => {
  const { repository, mirrors } = await setUp(8);
  const server = await serveOverHttp(repository);
  server.hang(true);
  await expect(mirrors.resolve(sourceOf(server), access)).rejects.toThrow("the transfer stalled");
});
