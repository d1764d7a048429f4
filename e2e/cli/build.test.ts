import { chmod, symlink } from "node:fs/promises";
import { join } from "node:path";
import { createNixStore, kiln, runProgram, startFarm, writeProject, type Farm } from "@kiln/testkit";
import { beforeAll, expect, test } from "vitest";

const MAKE = `make = name: script: derivation {
  inherit name; system = builtins.currentSystem; builder = "/bin/sh"; args = [ "-c" script ];
};`;

let farm: Farm;
beforeAll(async () => {
  farm = await startFarm();
});

async function contentsOf(path: string | null | undefined): Promise<string> {
  const store = await createNixStore();
  return (await store.run("nix", ["store", "cat", "--store", farm.url, String(path)])).stdout;
}

test("a build sees what git does not ignore, with executable bits and links as they are", async () => {
  const dir = await writeProject({
    ".gitignore": "secret\n",
    secret: "",
    "tool.sh": "",
    "default.nix": `let ${MAKE} in { seen = make "seen" ''
      cd \${./.}; { echo .[a-z]* *; test -x tool.sh && echo executable; readlink outside; } > $out
    ''; }`,
  });
  await chmod(join(dir, "tool.sh"), 0o755);
  await symlink("/no/such/place", join(dir, "outside"));
  await runProgram("git", ["init", dir]);

  const { job } = await farm.build(dir);
  expect(await contentsOf(job("seen").outputs?.out)).toBe(
    ".gitignore default.nix outside tool.sh\nexecutable\n/no/such/place\n",
  );
});

test("inputs arrive with their types, and a local folder is uploaded too", async () => {
  const lib = await writeProject({ word: "from-the-folder" });
  const expression = `{ lib, debug, version, n }: let ${MAKE} in { seen = make "seen" ''
    echo \${builtins.readFile "\${lib}/word"} \${toString (map builtins.typeOf [ debug version n ])} > $out
  ''; }`;
  const inputs = [`lib=${lib}`, "debug=true", "version=1.2", "n=nix:42"].flatMap((input) => ["--input", input]);
  const { job } = await farm.build({ "default.nix": expression }, ...inputs);
  expect(await contentsOf(job("seen").outputs?.out)).toBe("from-the-folder bool string int\n");
});

test("--json has exactly the documented fields, and a failed log is shown once, made harmless", async () => {
  const { code, stderr, jobs, job } = await farm.build({
    "default.nix": `let ${MAKE} in rec {
      good = make "good" "echo > $out";
      bad = make "bad" ''printf 'last \\033[2J%s\\n' words; exit 1'';
      after = make "after" "echo \${bad} > $out";
      broken = throw "no such thing";
    }`,
  });
  expect(code).toBe(1);
  for (const entry of jobs) {
    expect(Object.keys(entry)).toEqual([
      "name",
      "status",
      "build",
      "drvPath",
      "outputs",
      "machine",
      "error",
      "cached",
      "retry",
    ]);
  }
  expect(job("good")).toMatchObject({ status: "succeeded", machine: "localhost", error: null });
  expect(job("after").status).toBe("dependency-failed");
  expect(job("broken")).toMatchObject({ status: "eval-error", build: null });
  expect(stderr.match(/> last .*words/g)).toHaveLength(1);
  expect(stderr).toContain(`${farm.url}/builds/${String(job("bad").build)}`);
  expect(stderr).toContain("no such thing");
  expect(stderr).not.toContain("\x1b");
});

test("without KILN_URL and KILN_TOKEN, kiln build finds the farm on the default data folder", async () => {
  const cwd = await writeProject({ "default.nix": `let ${MAKE} in { found = make "found" "echo > $out"; }` });
  const { code, stdout } = await kiln(["build"], { cwd, env: { KILN_DATA_DIR: farm.dataDir } });
  expect(stdout).toMatch(/^succeeded {2}found {2}\/nix\/store\/\w{32}-found\n$/);
  expect(code).toBe(0);
});
