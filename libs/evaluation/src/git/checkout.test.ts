import { existsSync } from "node:fs";
import { chmod, readdir, stat, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, createRepository, runProgram, serveOverHttp, tempDir, type Repository } from "@kiln/testkit";
import { expect, test } from "vitest";
import { GitMirrors, lockedFlakeReference, type GitSource } from ".";
import { accessWith, filesIn, sourceOf } from "./git.fixture";
import { submoduleUrl } from "./submodules";

const access = accessWith();
const mirrors = new GitMirrors(await tempDir(), { timeoutSeconds: 600 });

async function checkOut(source: GitSource, rev: string) {
  const dir = join(await tempDir(), "tree");
  return { dir, revision: await mirrors.checkOut(source, rev, dir, access), files: await filesIn(dir) };
}

async function addSubmodule(parent: Repository, url: string, rev: string): Promise<string> {
  await parent.git("config", "--file=.gitmodules", "submodule.a.b.path", "lib/é");
  await parent.git("config", "--file=.gitmodules", "submodule.a.b.url", url);
  await parent.git("update-index", "--add", "--cacheinfo", `160000,${rev},lib/é`, ".gitmodules");
  await parent.git("commit", "--message=Add a submodule");
  return parent.head();
}

/** Writes a tree as it is given, which git's own commands would refuse to do. */
async function rawTree(repository: Repository, entries: Array<[mode: string, name: string, id: string]>) {
  const file = join(await tempDir(), "tree");
  const parts = entries.flatMap(([mode, name, id]) => [Buffer.from(`${mode} ${name}\0`), Buffer.from(id, "hex")]);
  await writeFile(file, Buffer.concat(parts));
  return repository.git("hash-object", "-w", "-t", "tree", "--literally", file);
}

test("a checkout is the committed tree, whatever its attributes ask for", async () => {
  const files = { a: "$Id$ $Format:%H$\n", "b/c": "one\r\ntwo\n", run: "" };
  const repository = await createRepository(files);
  await chmod(join(repository.dir, "run"), 0o755);
  await symlink("../nowhere", join(repository.dir, "link"));
  await repository.commit({});
  const attributes = "a ident export-subst text eol=crlf\nb export-ignore\nc working-tree-encoding=UTF-16LE\n";
  await writeFile(join(repository.dir, "attributes"), attributes);
  const blob = await repository.git("hash-object", "-w", "attributes");
  await repository.git("update-index", "--add", "--cacheinfo", `100644,${blob},.gitattributes`);
  const rev = await repository.git("commit-tree", "-m", "Add attributes", await repository.git("write-tree"));

  const tree = await checkOut(sourceOf(repository), rev);
  expect(tree.files).toEqual({ ...files, link: "-> ../nowhere", ".gitattributes": attributes });
  expect((await stat(join(tree.dir, "run"))).mode & 0o100).toBe(0o100);
});

test("a revision is described as Hydra describes it, by the tags that the remote has now", async () => {
  const repository = await createRepository({ a: "1" });
  await repository.git("tag", "-a", "v1", "-m", "One");
  const rev = await repository.commit({ a: "2" });
  const shortRev = rev.slice(0, 7);
  const lastModified = Number(await repository.git("log", "-1", "--format=%ct"));
  const source = sourceOf(repository);
  const described = { rev, shortRev, revCount: 2, gitTag: `v1-1-g${shortRev}`, lastModified };
  expect((await checkOut(source, rev)).revision).toEqual(described);

  await repository.git("tag", "--delete", "v1");
  await mirrors.resolve(source, access);
  expect((await checkOut(source, rev)).revision.gitTag).toBe(shortRev);
});

test("submodules are written at their recorded commits, recursively and by relative URL, when asked for", async () => {
  const [top, middle, leaf] = await Promise.all([
    createRepository({}),
    createRepository({}),
    createRepository({ a: "1" }),
  ]);
  const inner = await addSubmodule(middle, (await serveOverHttp(leaf)).url, await leaf.head());
  await leaf.commit({ a: "2" });
  const rev = await addSubmodule(top, `../${middle.dir.split("/").at(-1)}`, inner);

  const { files } = await checkOut(sourceOf(top), rev);
  expect(Object.keys(files).sort()).toEqual([".gitmodules", "lib/é/.gitmodules", "lib/é/lib/é/a"]);
  expect(files["lib/é/lib/é/a"]).toBe("1");
  expect(Object.keys((await checkOut({ ...sourceOf(top), submodules: false }, rev)).files)).toEqual([".gitmodules"]);
});

test("a remote repository cannot have a local submodule, and the failure leaves no folder", async () => {
  const [top, local] = await Promise.all([createRepository({}), createRepository({ a: "1" })]);
  const rev = await addSubmodule(top, local.url, await local.head());
  const dir = join(await tempDir(), "tree");
  await expect(mirrors.checkOut(sourceOf(await serveOverHttp(top)), rev, dir, access)).rejects.toThrow(
    /Submodule "lib\/é" of .* is local, but its parent repository is not/,
  );
  expect(existsSync(dir)).toBe(false);
});

test("a relative submodule URL stays on its parent's host, and other URLs are checked as any input is", () => {
  expect(submoduleUrl("https://host/o/r.git/", "../s.git")).toBe("https://host/o/s.git");
  expect(submoduleUrl("git@host:o/r", "../../p/s")).toBe("git@host:p/s");
  expect(submoduleUrl("ssh://host:2", "./s")).toBe("ssh://host:2/s");
  expect(() => submoduleUrl("https://host/r", "../../other/s")).toThrow("climbs too far");
  expect(() => submoduleUrl("/r", "ext::true")).toThrow('"ext::" transport');
});

test("submodules are limited in depth and in number", async () => {
  const repository = await createRepository({});
  let rev = await repository.head();
  for (let depth = 0; depth < 9; depth++) rev = await addSubmodule(repository, "./", rev);
  await expect(checkOut(sourceOf(repository), rev)).rejects.toThrow("nested more than 8 deep");

  const wide = await rawTree(
    repository,
    Array.from({ length: 501 }, (_, index) => ["160000", `s${1000 + index}`, rev]),
  );
  const commit = await repository.git("commit-tree", "-m", "Wide", wide);
  await expect(checkOut(sourceOf(repository), commit)).rejects.toThrow("500 submodules");
});

test("a malformed or endless tree is refused, and nothing is written outside the folder", async () => {
  const outside = await tempDir();
  const repository = await createRepository({ target: outside, "d/big": "x".repeat(2 ** 20) });
  const [target = "", folder = ""] = (await repository.git("rev-parse", "HEAD:target", "HEAD:d")).split("\n");
  const attempt = async (...entries: Parameters<typeof rawTree>[1]) =>
    checkOut(
      sourceOf(repository),
      await repository.git("commit-tree", "-m", "Odd", await rawTree(repository, entries)),
    );

  await expect(attempt(["40000", "..", folder])).rejects.toThrow("invalid path");
  await expect(attempt(["40000", ".git", folder])).rejects.toThrow("invalid path");
  // Whether git refuses this one or keeps one of the two entries depends on its release.
  await Promise.allSettled([attempt(["120000", "a", target], ["40000", "a", folder])]);
  expect(await readdir(outside)).toEqual([]);

  const repeat = (id: string) =>
    Array.from({ length: 200 }, (_, index): [string, string, string] => ["40000", `d${100 + index}`, id]);
  await expect(attempt(...repeat(await rawTree(repository, repeat(folder))))).rejects.toThrow("past 16 GiB");
});

test("only regular files are read, within a limit, and anything can be seen to exist", async () => {
  const repository = await createRepository({ "d/spec.json": "{}" });
  await symlink("d/spec.json", join(repository.dir, "link"));
  const rev = await repository.commit({});
  const read = (path: string, limit = 2) => mirrors.readFile(sourceOf(repository), rev, path, access, limit);
  const exists = (path: string) => mirrors.exists(sourceOf(repository), rev, path, access);

  expect(await read("./d/spec.json")).toEqual(Buffer.from("{}"));
  for (const path of ["link", "d", "d/*", "../d/spec.json", "/d/spec.json"]) expect(await read(path)).toBeNull();
  await expect(read("d/spec.json", 1)).rejects.toThrow("more than 1 bytes");
  expect(await Promise.all(["link", "d/", "spec.json"].map(exists))).toEqual([true, true, false]);
});

test("the commits between two revisions come newest first, bounded in length and number", async () => {
  const repository = await createRepository({});
  const first = await repository.head();
  const between = async (from: string) =>
    mirrors.commitsBetween(sourceOf(repository), from, await repository.head(), access);
  const second = await repository.commit({}, "Fix\x1b it\n\nBecause.");
  const third = await repository.commit({}, "é".repeat(5000));
  expect((await between(first))?.commits).toEqual([
    { revision: third, author: "Ada Lovelace", subject: `${"é".repeat(199)}…` },
    { revision: second, author: "Ada Lovelace", subject: "Fix  it" },
  ]);
  expect(await between("1".repeat(40))).toBeNull();

  const commit = "commit refs/heads/main\ncommitter A <a@example.org> 1 +0000\ndata 1\nx\n";
  const input = `${commit}from ${third}\n${commit.repeat(110)}`;
  await runProgram("git", ["fast-import"], { cwd: repository.dir, input });
  expect(await between(first)).toMatchObject({ commits: { length: 100 }, commitCount: 113, dropped: [] });

  await repository.git("reset", "--hard", second);
  const rewritten = await repository.commit({}, "Rewrite");
  expect(await between(third)).toMatchObject({
    commits: [{ revision: rewritten }],
    commitCount: 1,
    dropped: [{ revision: third }],
    droppedCount: 1,
  });
});

test("stock Nix fetches a locked reference, and finds the tree that Kiln checked out", async () => {
  const flake = { "sub/flake.nix": "{ outputs = { self }: { tree = self.sourceInfo.outPath; }; }" };
  const [repository, store] = await Promise.all([createRepository(flake, { branch: "trunk" }), createNixStore()]);
  const rev = await repository.head();
  await repository.commit({ later: "" });
  const source = { ...sourceOf(await serveOverHttp(repository)), submodules: false, dir: "sub" };
  const nix = async (...args: string[]) => {
    const { code, stdout, stderr } = await store.run("nix", args);
    expect(code, stderr).toBe(0);
    return stdout.trim();
  };

  const narHash = await nix("hash", "path", (await checkOut(source, rev)).dir);
  const locked = JSON.stringify(lockedFlakeReference(source, rev, narHash));
  expect(await nix("eval", "--raw", "--expr", `(builtins.getFlake ${locked}).narHash`)).toBe(narHash);
});
