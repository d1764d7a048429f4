import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { freePort, onCleanup, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { openFixture, PRELUDE } from "./job-finder.fixture";

const { evaluate, tree, nix } = await openFixture(tempDir);
const SHOW = `${PRELUDE} let show = x: job "j" { shown = builtins.toJSON x; } // { meta.description = builtins.toJSON x; }; in`;

const flake = (outputs: string, head = "") => `{ ${head} outputs = { self, ... }@inputs: ${SHOW} ${outputs}; }`;
const declare = (...names: string[]) => names.map((name) => `inputs.${name} = { };`).join(" ");
const hashOf = (dir: string) => nix("nix", "hash", "path", dir);
const lockFile = (inputs: object, nodes: object) =>
  JSON.stringify({ version: 7, root: "root", nodes: { root: { inputs }, ...nodes } });

test("a flake gives the derivations that Nix itself makes of it, and prefers hydraJobs to checks", async () => {
  const files = {
    "data/text": "hello",
    "more.nix": "./data",
    "flake.nix": flake(`{
      hydraJobs.a = job "a" { src = ./.; inherit self; text = ./data/text; more = import ./more.nix; }; checks.b = job "b" {};
    }`),
  };
  const { names, job, flakeNarHash } = await evaluate(files);
  const dir = await tree(files);
  expect(names("job")).toEqual(["a"]);
  expect(job("a").drvPath).toBe(await nix("nix", "eval", "--raw", `path:${dir}#hydraJobs.a.drvPath`));
  expect(flakeNarHash).toBe(await hashOf(dir));
});

test("the levels of other systems are skipped without being evaluated", async () => {
  const { names, found } = await evaluate(
    {
      "flake.nix": flake(`{ checks = {
        i686-linux.a = job "a" { system = "i686-linux"; }; aarch64-darwin = abort "evaluated";
        build-linux = { i686-linux = job "b" { system = "i686-linux"; }; x86_64-darwin = abort "evaluated"; };
      }; }`),
    },
    { systems: ["i686-linux"] },
  );
  expect(names("job")).toEqual(["build-linux.i686-linux", "i686-linux.a"]);
  expect(names("skipped")).toEqual(["aarch64-darwin", "build-linux.x86_64-darwin"]);
  expect(found.get("aarch64-darwin")).toMatchObject({ system: "aarch64-darwin" });
});

test("a flake in a subfolder knows its revision, is pure, and cannot configure Nix", async () => {
  const dir = await tree({
    "lib/default.nix": "builtins ? currentSystem || builtins ? currentTime",
    "lib/cut.nix": "[ 1",
    "ci/flake.nix": flake(
      `{ hydraJobs = {
        self = show (with self; [ rev shortRev revCount lastModified lastModifiedDate (baseNameOf outPath) ]);
        impure = show (import ../lib); cut = import ../lib/cut.nix; ifd = import (job "ifd" {});
        all = job "all" { _hydraAggregate = true; constituents = [ "self" ]; };
      }; }`,
      "nixConfig.allow-import-from-derivation = true;",
    ),
  });
  const attrs = { rev: "1234567".padEnd(40, "a"), revCount: 9, lastModified: 86_400 };
  const { shown, error, job } = await evaluate({}, { entry: { kind: "flake", dir, subdir: "ci", attrs } });
  expect(shown("self")).toBe(JSON.stringify([attrs.rev, "1234567", 9, 86_400, "19700102000000", "ci"]));
  expect(shown("impure")).toBe("false");
  expect(error("cut")).toMatch(/unexpected end of file\s+at lib\/cut\.nix/);
  expect(error("ifd")).toContain("--allow-import-from-derivation");
  expect(job("all").constituents).toEqual(["self"]);
});

test("locked inputs are fetched from anywhere, once, and only when a job needs them", async () => {
  const dep = await tree({
    "flake.nix": `{ inputs.inner.url = "./inner"; outputs = { self, data, inner }: { sum = import data + inner.n; }; }`,
    "inner/flake.nix": "{ outputs = _: { n = 2; }; }",
  });
  const data = await tree({ "default.nix": "40" });
  const asked: unknown[] = [];
  const port = await freePort();
  const http = createServer((request, response) => {
    asked.push(request.url);
    const dir = { "/dep.tar.gz": dep, "/data.tar.gz": data, "/wrong.tar.gz": data }[request.url ?? ""];
    if (dir === undefined) response.writeHead(404).end();
    else response.end(execFileSync("tar", ["-cz", "-C", join(dir, ".."), "source"]));
  });
  await once(http.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => http.close().closeAllConnections());
  const locked = (name: string, narHash: string) => ({
    type: "tarball",
    url: `http://127.0.0.1:${port}/${name}.tar.gz`,
    narHash,
  });
  const otherHash = `sha256-${"A".repeat(43)}=`;

  const { shown, error } = await evaluate({
    "flake.nix": flake(
      `{ hydraJobs = with inputs; {
      a = show dep.sum; b = show dep.sum; gone = show inputs.gone.x; wrong = show inputs.wrong.x; hash = show unused.narHash;
    }; }`,
      `${declare("data", "unused", "gone", "wrong")} inputs.dep.inputs.data.follows = "data";`,
    ),
    "flake.lock": lockFile(
      { dep: "dep", data: "data", unused: "unused", gone: "gone", wrong: "wrong" },
      {
        dep: { locked: locked("dep", await hashOf(dep)), inputs: { data: ["data"], inner: "inner" } },
        inner: { locked: { type: "path", path: "./inner" }, parent: ["dep"] },
        data: { locked: locked("data", await hashOf(data)), flake: false },
        unused: { locked: locked("unused", otherHash), flake: false },
        gone: { locked: locked("gone", otherHash) },
        wrong: { locked: locked("wrong", otherHash) },
      },
    ),
  });
  expect([shown("a"), shown("b"), shown("hash")]).toEqual(["42", "42", `"${otherHash}"`]);
  expect(error("gone")).toMatch(/cannot fetch the flake's input 'gone'[^]*404/);
  expect(error("wrong")).toMatch(/input 'wrong'[^]*mismatch/);
  expect(asked.sort()).toEqual(["/data.tar.gz", "/dep.tar.gz", "/gone.tar.gz", "/wrong.tar.gz"]);
});

test("an input on the server's disk is refused unless a prefix allows it", async () => {
  const dir = await tree({ "default.nix": "7" });
  const narHash = await hashOf(dir);
  const using = (locked: object) => ({
    "flake.nix": flake("{ checks.a = show (import inputs.x); }", declare("x")),
    "flake.lock": lockFile({ x: "x" }, { x: { locked: { ...locked, narHash }, flake: false } }),
  });
  const settings = { allowedUris: [`file://${dir}`] };
  for (const locked of [
    { type: "path", path: dir },
    { type: "git", url: `file://${dir}` },
    { type: "git", url: dir },
  ]) {
    await expect(evaluate(using(locked))).rejects.toThrow("KILN_ALLOWED_URIS");
  }
  await expect(evaluate(using({ type: "path", path: `${dir}/..` }), { settings })).rejects.toThrow("KILN_ALLOWED_URIS");
  await expect(evaluate(using({ type: "path", path: "./a/../.." }))).rejects.toThrow("outside its source tree");
  expect((await evaluate(using({ type: "path", path: dir }), { settings })).shown("a")).toBe("7");
});

test("without a lock file, a relative input works and any other says how to lock it", async () => {
  const files = (head: string) => ({
    "sub/flake.nix": "{ outputs = _: { n = 1; }; }",
    "flake.nix": flake("{ checks.near = show inputs.sub.n; }", `inputs.sub.url = "path:./sub"; ${head}`),
  });
  expect((await evaluate(files(""))).shown("near")).toBe("1");
  await expect(evaluate(files('inputs.far.url = "http://127.0.0.1:1/far.tar.gz";'))).rejects.toThrow(
    /flake\.lock is out of date: the input 'far' .* is not in it.*nix flake lock/,
  );
});

test.each([
  ["nothing but empty packages", { "flake.nix": flake("{ packages = { }; }") }, "has no jobs"],
  ["empty checks", { "flake.nix": flake("{ checks = { }; }") }, "has no jobs"],
  ["a BOM", { "flake.nix": `\ufeff${flake("{ }")}` }, "flake.nix begins with a byte order mark"],
  ["a lock file in UTF-16", { "flake.nix": "", "flake.lock": Buffer.from("\ufeff{}", "utf16le") }, "UTF-16"],
  ["a lock file with a conflict", { "flake.nix": "", "flake.lock": "<<<<<<< HEAD" }, "flake.lock cannot be used"],
  [
    "an input that follows itself",
    { "flake.nix": flake("{ }", 'inputs.a.follows = "a";'), "flake.lock": lockFile({ a: ["a"] }, {}) },
    "follows itself",
  ],
])("a flake with %s fails as a whole", async (_, files, message) => {
  await expect(evaluate(files)).rejects.toThrow(message);
});
