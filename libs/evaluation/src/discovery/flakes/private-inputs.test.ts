import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRepository, startForgeProxy, startMachine, tempDir } from "@kiln/testkit";
import { expect, onTestFinished, test } from "vitest";
import { openFixture, PRELUDE } from "../job-finder.fixture";

const forge = await startForgeProxy();
Object.assign(process.env, forge.env, { no_proxy: "127.0.0.1" });
const { evaluate, tree, nix, accessOf, store } = await openFixture(tempDir);

const TOKEN = "s3cret-token";
const token = (prefix, value = TOKEN) => ({ prefix, secret: { token: value, username: null } });

let count = 0;
/** A private repository on the forges, whose file `word` is in no other. */
async function createPrivate(access = { token: TOKEN }) {
  const repo = `private${++count}`;
  const repository = await createRepository({ word: repo });
  forge.add(`acme/${repo}`, repository, access);
  const narHash = await nix("nix", "hash", "path", await tree({ word: repo }));
  return { repo, repository, pinned: { rev: await repository.head(), narHash } };
}

/** The job `word` shows the input's file, and `other` does not use the input. */
async function readWord(locked, project, credentials = [], read = 'builtins.readFile "${dep}/word"') {
  const files = {
    "flake.nix": `{ outputs = { self, dep }: ${PRELUDE} {
      checks = { word = job "word" { seen = ${read}; } // { meta.description = ${read}; }; other = job "other" { }; };
    }; }`,
    "flake.lock": JSON.stringify({
      version: 7,
      root: "root",
      nodes: { root: { inputs: { dep: "dep" } }, dep: { locked, flake: false } },
    }),
  };
  const { found, job } = await evaluate(files, { inputAccess: accessOf(project, credentials) });
  expect(job("other").drvPath).toMatch(/\.drv$/);
  const word = found.get("word");
  return word.kind === "job" ? word.meta.description : word.message;
}

const KINDS = {
  git: ({ repo }) => ({ type: "git", url: `https://github.com/acme/${repo}` }),
  github: ({ repo }) => ({ type: "github", owner: "acme", repo }),
  gitlab: ({ repo }) => ({ type: "gitlab", owner: "acme", repo }),
  tarball: ({ repo, pinned }) => ({
    type: "tarball",
    url: `https://github.com/acme/${repo}/archive/${pinned.rev}.tar.gz`,
  }),
};

test.each(Object.keys(KINDS))("a private %s input is read only by a project whose own token opens it", async (kind) => {
  const input = await createPrivate();
  const locked = { ...KINDS[kind](input), ...input.pinned, ...(kind === "tarball" && { rev: undefined }) };
  const prefix = `https://${kind === "gitlab" ? "gitlab" : "github"}.com/acme`;
  const refusedLogin = /cannot fetch the flake's input 'dep'.*refused the stored token/s;
  const noLogin = /cannot fetch the flake's input 'dep'.*private.*store a credential/s;

  expect(await readWord(locked, "owner", [token(prefix)])).toBe(input.repo);

  // The tree is in the store by now, and that helps nobody else.
  expect(await readWord(locked, "stranger")).toMatch(noLogin);
  expect(await readWord(locked, "stranger", [token(prefix, "wr0ng-token")])).toMatch(refusedLogin);
  expect(await readWord(locked, "owner")).toMatch(noLogin);
});

test("an input is fetched once, and again after the store has been collected", async () => {
  const input = await createPrivate();
  const read = async () => {
    const before = forge.requests.length;
    expect(await readWord({ ...KINDS.github(input), ...input.pinned }, "owner", [token("github.com/acme")])).toBe(
      input.repo,
    );
    return forge.requests.length - before;
  };
  expect([await read(), await read()]).toEqual([1, 0]);
  await nix("nix-store", "--gc");
  expect(await read()).toBe(1);
});

test("a token that opens only git still fetches a github: input", async () => {
  const input = await createPrivate({ token: "another", gitToken: TOKEN });
  expect(await readWord({ ...KINDS.github(input), ...input.pinned }, "owner", [token("github:acme")])).toBe(input.repo);
});

test("an input is fetched over SSH with the project's key", async () => {
  const [input, machine] = [await createPrivate(), await startMachine()];
  const locked = { type: "git", url: machine.name + input.repository.dir, ...input.pinned };
  const key = { prefix: machine.name, secret: { sshKey: readFileSync(machine.keyFile, "utf8") } };
  expect(await readWord(locked, "owner", [key])).toBe(input.repo);
  expect(await readWord(locked, "stranger")).toMatch(/cannot fetch the flake's input 'dep'.*SSH key/s);
});

test("a token goes only below its prefix, and stays out of the store and of Nix's home", async () => {
  const input = await createPrivate({});
  const before = forge.requests.length;
  expect(await readWord({ ...KINDS.git(input), ...input.pinned }, "owner", [token("github.com/other")])).toBe(
    input.repo,
  );
  expect(new Set(forge.requests.slice(before).map((request) => request.token))).toEqual(new Set([""]));

  expect(forge.requests.some((request) => request.token === TOKEN)).toBe(true);
  expect(execFileSync("sh", ["-c", 'grep -rlF -- "$0" "$1" || true', TOKEN, store.root]).toString()).toBe("");
});

test("a lock file without a hash, as Determinate Nix writes it, is pinned by its commit", async () => {
  const input = await createPrivate({});
  await input.repository.commit({ word: "later" });
  const locked = { ...KINDS.github(input), rev: input.pinned.rev };
  expect(await readWord(locked, "owner", [], "dep.narHash")).toBe(input.pinned.narHash);
});

test("a git input that Nix before 2.20 has locked as its archive is still fetched", async () => {
  const input = await createPrivate();
  const rules = { ".gitattributes": "hidden export-ignore\n" };
  const rev = await input.repository.commit({ ...rules, hidden: "" });
  const narHash = await nix("nix", "hash", "path", await tree({ ...rules, word: input.repo }));
  expect(await readWord({ ...KINDS.git(input), rev, narHash }, "owner", [token("github.com/acme")])).toBe(input.repo);
});

test("private LFS files come with the token, which their store never sees, and a missing one is named", async () => {
  const input = await createPrivate();
  const rules = { ".gitattributes": "word filter=lfs\n" };
  const narHash = await nix("nix", "hash", "path", await tree({ ...rules, word: "large" }));
  const read = async (pointer) => {
    const rev = await input.repository.commit({ ...rules, word: pointer });
    return readWord({ ...KINDS.git(input), rev, narHash, lfs: true }, "owner", [token("github.com/acme")]);
  };

  expect(await read(forge.lfs("large"))).toBe("large");
  expect(forge.requests.filter(({ url }) => url.startsWith("lfs.test")).map((request) => request.token)).toEqual([""]);
  expect(
    await read(
      forge
        .lfs("large")
        .replace(/sha256:./, "sha256:0")
        .replace("size 5", "size 6"),
    ),
  ).toMatch(/Could not fetch the Git LFS object of "word" in .*does not exist/s);
});

test("a lock file cannot read an address without knowing the answer's hash", async () => {
  const server = createServer((_, response) => response.end("internal page"));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => server.close());
  const file = { type: "file", url: `http://127.0.0.1:${server.address().port}/page`, rev: "a".repeat(40) };
  const read = (locked) => readWord(locked, "stranger", [], 'builtins.readFile "${dep}"');
  const narHash = await nix("nix", "hash", "path", `${await tree({ page: "internal page" })}/page`);

  await expect(read(file)).rejects.toThrow(/has no valid narHash/);
  const mismatch = await read({ ...file, narHash: `sha256-${"A".repeat(43)}=` });
  expect(mismatch).toMatch(/NAR hash mismatch/);
  expect(mismatch).not.toContain(narHash);
  expect(await read({ ...file, narHash })).toBe("internal page");
});

test.each([
  { type: "git", url: "x@y/../../srv/repository" },
  { type: "tarball", url: "x@y:archive.tar" },
  { type: "github", host: "github.com/other?", owner: "acme", repo: "app" },
  { type: "github", owner: "../..", repo: "app" },
  { type: "gitlab", owner: "acme", repo: "app#" },
])("a locked input that only looks remote is refused: %j", async (locked) => {
  await expect(readWord({ ...locked, rev: "a".repeat(40) }, "stranger")).rejects.toThrow(/is not a remote source/);
});

test("another project's tarball of the same commit does not stand in for an input", async () => {
  const repository = await createRepository({ word: "", extra: "" });
  const rev = await repository.head();
  forge.add("acme/original", repository, {});
  const copy = await createRepository({ other: "" });
  await copy.git("fetch", "--quiet", repository.dir, "HEAD:refs/heads/copy");
  mkdirSync(`${copy.dir}/.git/info`, { recursive: true });
  writeFileSync(`${copy.dir}/.git/info/attributes`, "word export-ignore\n");
  forge.add("else/copy", copy, {});
  const list = 'toString (builtins.attrNames (builtins.readDir "${dep}"))';

  expect(await readWord({ type: "gitlab", owner: "else", repo: "copy", rev }, "first", [], list)).toBe("extra");
  expect(await readWord({ ...KINDS.github({ repo: "original" }), rev }, "second", [], list)).toBe("extra word");
});
