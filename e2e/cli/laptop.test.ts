import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { readdir, readFile, readlink, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import {
  adoptChild,
  createNixStore,
  NIX_PRELUDE,
  release,
  runProgram,
  startFarm,
  tempDir,
  waitFor,
  writeProject,
  type Farm,
  type TestNixStore,
} from "@kiln/testkit";
import { beforeAll, expect, test } from "vitest";

const LIBRARY = 'plain "library" [ ]';
let farm: Farm;

// The farm is closed, and only its upstream has the library.
beforeAll(async () => {
  const [builder, dir] = [await createNixStore(), await tempDir()];
  await builder.run("nix-store", ["--generate-binary-cache-key", "upstream", join(dir, "secret"), join(dir, "public")]);
  const library = await builder.run("nix-build", ["--no-out-link", "--expr", `let ${NIX_PRELUDE} in ${LIBRARY}`]);
  const upstream = `file://${dir}/cache`;
  await builder.run("nix", ["copy", "--to", `${upstream}?secret-key=${dir}/secret`, library.stdout.trim()]);
  const KILN_UPSTREAM_KEYS = await readFile(join(dir, "public"), "utf8");
  farm = await startFarm({ env: { KILN_CLOSED: "true", KILN_UPSTREAMS: upstream, KILN_UPSTREAM_KEYS } });
});

const buildWith = (env: NodeJS.ProcessEnv, cwd: string) => farm.kiln(["build", "--out-link", "result"], { cwd, env });
const linked = async (store: TestNixStore, link: string) => readFile(join(store.root, await readlink(link)), "utf8");

test("--out-link fetches from a closed farm and its upstream, and makes roots that are named as by Nix", async () => {
  const dir = await writeProject(
    release(`rec {
      app = drv "app" "echo \${library} > $out; echo headers > $dev" { outputs = [ "out" "dev" ]; };
      library = ${LIBRARY};
    }`),
  );
  const store = await createNixStore();
  const TMPDIR = await tempDir();
  const { code, stderr } = await buildWith({ ...store.env, TMPDIR }, dir);
  expect(code, stderr).toBe(0);
  expect(await readdir(TMPDIR)).toEqual([]);

  expect((await store.run("nix-store", ["--gc"])).code).toBe(0);
  expect(await linked(store, join(dir, "result"))).toBe(`${await readlink(join(dir, "result-1"))}\n`);
  expect(await linked(store, join(dir, "result-dev"))).toBe("headers\n");
  expect(await linked(store, join(dir, "result-1"))).toBe("library\n");
});

test("a new result replaces the link, but a failed build leaves it, and nothing else is ever replaced", async () => {
  const store = await createNixStore();
  const dir = await writeProject({});
  const build = async (jobs: string) => buildWith(store.env, await writeProject(release(`{ ${jobs} }`), dir));
  await build('a = plain "first" [ ];');
  await build('a = plain "second" [ ];');
  expect((await build('a = plain "third" [ ]; b = drv "fourth" "exit 1" { };')).code).toBe(1);

  await symlink("release.nix", join(dir, "result-1"));
  expect(await build('a = plain "third" [ ]; b = plain "first" [ ];')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("result-1 exists, and is not a link into the Nix store"),
  });
  expect(await linked(store, join(dir, "result"))).toBe("second\n");

  const early = await farm.kiln(["build", "-o", "release.nix"], { cwd: dir, env: store.env });
  expect(early).toMatchObject({ code: 2, stderr: expect.stringMatching(/^error: .*release\.nix exists/) });
});

test("a user whom the daemon does not trust is told the settings with which it then works", async () => {
  const dir = await writeProject(release(`{ a = plain "untrusted" [ (${LIBRARY}) ]; }`));
  async function buildThroughDaemon(conf: string) {
    const store = await createNixStore({ conf: `trusted-users =\n${conf}` });
    const NIX_DAEMON_SOCKET_PATH = join(await tempDir(), "socket");
    adoptChild(spawn("nix-daemon", [], { env: { ...store.env, NIX_DAEMON_SOCKET_PATH }, stdio: "ignore" }));
    await waitFor("the daemon's socket", () => existsSync(NIX_DAEMON_SOCKET_PATH));
    return { store, ...(await buildWith({ ...store.env, NIX_REMOTE: "daemon", NIX_DAEMON_SOCKET_PATH }, dir)) };
  }
  const { code, stderr } = await buildThroughDaemon("");
  expect(code).toBe(1);
  expect(stderr).not.toContain(farm.token);

  const netrc = join(await tempDir(), "netrc");
  await writeFile(netrc, `${/machine .* password/.exec(stderr)?.[0]} ${farm.token}\n`);
  const second = await buildThroughDaemon(`${stderr.match(/extra-trusted-.*/g)?.join("\n")}\nnetrc-file = ${netrc}`);
  expect(second.code, second.stderr).toBe(0);
  expect(await linked(second.store, join(dir, "result"))).toMatch(/^untrusted /);
});

test("-L prints each line of each step once, also of quick ones that are no jobs, and leaves --json alone", async () => {
  const { code, stderr, jobs } = await farm.build(
    release(`{ all = plain "all" (builtins.genList (n:
      drv "part\${toString n}-1.0" "echo first; printf 'la\\\\033[2Jst'; echo > $out" { }) 12); }`),
    "-L",
  );
  expect([code, jobs.length]).toEqual([0, 1]);
  for (let n = 0; n < 12; n++) {
    expect(stderr.match(new RegExp(`^part${n}> .*`, "gm"))).toEqual([`part${n}> first`, `part${n}> last`]);
  }
  expect(stderr).not.toContain("\x1b");
});

test("cached results and cached failures are named, and the command that is given tries again", async () => {
  const files = release(`rec {
    good = plain "kept" [ ];
    bad = drv "fails" "exit 1" { };
    after = plain "after" [ bad ];
  }`);
  const first = await farm.build(files);
  expect(first.jobs.map(({ cached, retry }) => [cached, retry])).toEqual(Array(3).fill([false, null]));
  expect(first.stderr).not.toContain("cached");

  const { jobs, job, stderr } = await farm.build(files);
  expect(jobs.map(({ cached }) => cached)).toEqual([true, true, true]);
  expect(job("good").retry).toBeNull();
  expect(stderr).toContain("(1 cached, 2 cached failures)");
  expect(stderr).toContain(`To try again, run: ${job("bad").retry}`);

  expect((await farm.kiln(String(job("bad").retry).split(" ").slice(1))).code).toBe(0);
  await waitFor("a second attempt", async () => {
    const { items } = await farm.api<{ items: { attempts: unknown[] }[] }>("GET", `/builds/${job("bad").build}/steps`);
    return items[0]?.attempts.length === 2;
  });
});

test.each([
  ["the whole evaluation", "import ./new.nix", "new.nix"],
  ["a job", "{ hydraJobs.a = import ./new.nix; }", "new.nix"],
  ["a job, as a folder", "{ hydraJobs.a = import ./lib; }", "lib"],
  ["a job, as its source", '{ hydraJobs.a = plain "a" [ "${./new.nix}" ]; }', "new.nix"],
  ["a job, though git ignores it", "{ hydraJobs.a = builtins.readFile ./a.log; }", "--force a.log"],
])("an untracked file that %s needs gets the hint git add", async (_who, outputs, added) => {
  const dir = await writeProject({
    ".gitignore": "*.log",
    "sub/flake.nix": `{ outputs = _: let ${NIX_PRELUDE} in ${outputs}; }`,
    "sub/new.nix": "{ }",
    "sub/lib/default.nix": "{ }",
    "sub/a.log": "",
  });
  await runProgram("git", ["init", dir]);
  await runProgram("git", ["-C", dir, "add", "sub/flake.nix"]);
  const { code, stderr } = await farm.kiln(["build"], { cwd: join(dir, "sub") });
  expect(code).toBe(1);
  expect(stderr.match(/(?<=^hint: .*Run: ).*/gm), stderr).toEqual([expect.stringMatching(`^git add ${added}`)]);
  expect(stderr).not.toMatch(/error:\s+error:/);
});
