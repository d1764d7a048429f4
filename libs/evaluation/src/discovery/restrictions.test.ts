import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmod } from "node:fs/promises";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import { freePort, onCleanup, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { JobFinder } from ".";
import { openFixture, PRELUDE } from "./job-finder.fixture";

process.env.KILN_ADMIN_TOKEN = "hunter2";
const { evaluate, tree, store, nix, jailed } = await openFixture(tempDir);
const SHOW = `${PRELUDE} with builtins; mapAttrs (_: text: job "j" { forced = seq "\${text}" ""; } // { meta.description = "<\${text}>"; })`;

const server = await tree({ key: "hunter2", "flake.nix": '{ outputs = _: { key = "hunter2"; }; }' });
const git = (...args: string[]) =>
  execFileSync("git", ["-C", server, "-c", "user.name=a", "-c", "user.email=a@b", ...args]);
git("init", "--quiet");
git("add", ".");
git("commit", "--quiet", "--message", "Add a key");

test("an expression gets none of the server's files, repositories or environment", async () => {
  const otherProject = await nix("nix-store", "--add", await tree({ key: "hunter2" }));
  const { names, shown, error, found } = await evaluate({
    link: { link: join(server, "key") },
    "release.nix": `${SHOW} {
      env = getEnv "KILN_ADMIN_TOKEN" + getEnv "PATH";
      file = readFile ${server}/key;
      link = readFile ./link;
      copy = readFile "\${${server}}/key";
      url = readFile (fetchurl "file://${server}/key");
      git = readFile "\${fetchGit ${server}}/key";
      gitUrl = readFile "\${fetchGit "file://${server}"}/key";
      tree = readFile "\${fetchTree { type = "path"; path = "${server}"; }}/key";
      flake = (getFlake "path:${server}").key;
      store = readFile ${otherProject}/key;
    }`,
  });
  expect(names("job")).toEqual(["env"]);
  expect(shown("env")).toBe("<>");
  expect(error("file")).toContain("only its own inputs");
  expect(JSON.stringify([...found])).not.toContain("hunter2");
});

test.runIf(jailed)("a fetcher that follows a link finds neither the server's files nor its access tokens", async () => {
  const { found } = await evaluate({
    key: { link: join(server, "key") },
    conf: { link: "/etc/nix/nix.conf" },
    "dir/default.nix": { link: join(server, "key") },
    "release.nix": `${SHOW} {
      key = readFile (fetchurl "file://\${toString ./key}");
      conf = readFile (fetchurl "file://\${toString ./conf}");
      scoped = scopedImport { } ./dir;
    }`,
  });
  expect(found.size).toBe(3);
  expect(JSON.stringify([...found])).not.toContain("hunter2");
});

test("only allowed URIs are fetched, and a refusal names the setting", async () => {
  const asked: unknown[] = [];
  const port = await freePort();
  const http = createServer((request, response) => response.end(String(asked.push(request.url))));
  await once(http.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => http.close().closeAllConnections());

  const { shown, error } = await evaluate(
    {
      "release.nix": `${SHOW} {
        open = readFile (fetchurl "http://127.0.0.1:${port}/open/file");
        closed = readFile (fetchurl "http://127.0.0.1:${port}/closed/file");
        local = readFile "\${fetchGit "file://${server}"}/key";
      }`,
    },
    { settings: { allowedUris: [`http://127.0.0.1:${port}/open/`, `file://${join(server, "..")}`] } },
  );
  expect(shown("open")).toBe("<1>");
  expect(shown("local")).toBe("<hunter2>");
  expect(error("closed")).toContain("KILN_ALLOWED_URIS");
  expect(asked).toEqual(["/open/file"]);
});

test("import from derivation is refused unless it is allowed, and then builds in the sandbox", async () => {
  const files = {
    "release.nix": `${SHOW} {
      answer = toString (import (job "answer" {}));
      sandboxed = readFile (job "peek" { args = [ "-c" "if [ -e /usr/share ]; then echo no; else echo yes; fi > $out" ]; });
      failing = readFile (job "failing" { args = [ "-c" "exit 3" ]; });
    }`,
  };
  expect((await evaluate(files)).error("answer")).toContain("--allow-import-from-derivation");
  const { shown, error } = await evaluate(files, { allowImportFromDerivation: true });
  expect([shown("answer"), shown("sandboxed")]).toEqual(["<42>", "<yes\n>"]);
  expect(error("failing")).toMatch(/failing\.drv/);
});

test("a host without user namespaces says so, and still evaluates in restricted mode", async () => {
  const bin = await tree({ unshare: "#!/bin/sh\necho 'Operation not permitted' >&2; exit 1" });
  await chmod(join(bin, "unshare"), 0o755);
  const env = { ...store.env, PATH: [bin, store.env.PATH].join(delimiter) };
  const settings = { processes: 1, memoryMiB: 500, timeoutSeconds: 100, maxDepth: 5, maxJobs: 5, allowedUris: [] };
  const evaluator = new JobFinder({ ...store, env }, { ...settings, scratch: await tree({}) });
  expect(await evaluator.jailObstacle()).toEqual({
    reason: "Operation not permitted",
    remedy: expect.stringContaining("user.max_user_namespaces"),
  });

  const dir = await tree({
    x: "1",
    "r.nix": `${SHOW} { a = readFile <src/x> + readFile ./x; b = readFile ${server}/key; }`,
  });
  const request = { systems: null, allowImportFromDerivation: false };
  const found = [];
  for await (const batch of evaluator.evaluate(
    {
      ...request,
      entry: { kind: "file", input: "src", path: "r.nix" },
      arguments: { src: { type: "tree", dir, attrs: {} } },
    },
    new AbortController().signal,
  )) {
    found.push(...batch);
  }
  expect(found).toMatchObject([
    { name: "a", meta: { description: "<11>" } },
    { name: "b", message: expect.stringMatching(/forbidden[^]*at r\.nix:1/) },
  ]);
});
