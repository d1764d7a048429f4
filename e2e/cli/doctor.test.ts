import { existsSync } from "node:fs";
import { readdir, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { postgresUrl, redisUrl } from "@kiln/embedded";
import { freePort, kiln, startFarm, startMachine, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";

const [machine, closedPort, dir] = await Promise.all([startMachine(), freePort(), tempDir()]);
const farm = await startFarm({ machines: [machine.line()] });

async function doctor(dataDir: string, env = {}, ...args: string[]) {
  const run = await kiln(["doctor", "--json", "--data", dataDir, ...args], { env: { KILN_PORT: "0", ...env } });
  const { checks } = JSON.parse(run.stdout);
  const faults = checks.filter(({ status }) => status === "fault");
  return {
    code: run.code,
    text: run.stdout,
    checks,
    faults: Object.fromEntries(faults.map(({ check, message, remedy }) => [check, `${message} => ${remedy}`])),
  };
}
const passed = (check: string, text: string) => ({
  check,
  status: "ok",
  message: expect.stringContaining(text),
  remedy: null,
});

test("before a first start it tries a build, and creates nothing", async () => {
  const TMPDIR = await tempDir();
  const { code, checks, faults } = await doctor(join(dir, "new"), { TMPDIR });
  expect({ code, faults }).toEqual({ code: 0, faults: {} });
  expect(checks).toContainEqual(passed("sandbox", "A trial build ran"));
  expect([existsSync(join(dir, "new")), await readdir(TMPDIR)]).toEqual([false, []]);
});

test("a running farm passes, with its keys and its machine", async () => {
  const { code, checks, faults } = await doctor(farm.dataDir, {
    KILN_UPSTREAMS: farm.url,
    KILN_UPSTREAM_KEYS: farm.publicKey,
  });
  expect({ code, faults }).toEqual({ code: 0, faults: {} });
  expect(checks).toEqual(
    expect.arrayContaining([
      passed("keys", farm.publicKey),
      passed("redis", "Redis"),
      passed("processes", "1 API and 1 worker"),
      passed("upstreams", farm.url),
      passed("machines", machine.name),
    ]),
  );
});

test("each missing program is named with its package", async () => {
  const { code, faults } = await doctor(join(dir, "new"), { PATH: dir });
  expect(code).toBe(1);
  expect(faults).toMatchObject({
    nix: expect.stringMatching(/=> Install .*nix-bin/),
    git: expect.stringMatching(/=> Install .*git/),
    programs: expect.stringMatching(/=> Install .*util-linux/),
    redis: expect.stringMatching(/=> Install .*redis-server/),
  });
});

test("all that does not answer is reported in one run, without its password", async () => {
  const [file, unreachable] = [join(dir, "machines"), `kiln:hunter2@127.0.0.1:${closedPort}`];
  await writeFile(file, `ssh://nix@127.0.0.1:${closedPort} x86_64-linux\n`);
  const { code, faults, text } = await doctor(join(dir, "new"), {
    KILN_DATABASE_URL: `postgres://${unreachable}/kiln`,
    KILN_REDIS_URL: `redis://${unreachable}`,
    KILN_CACHE_URL: `file://${file}/cache`,
    KILN_UPSTREAMS: `http://${unreachable}`,
    KILN_UPSTREAM_KEYS: farm.publicKey,
    KILN_MACHINES_FILE: file,
  });
  expect(code).toBe(1);
  expect(faults).toEqual({
    database: expect.stringMatching(/ECONNREFUSED.* => .*KILN_DATABASE_URL/),
    redis: expect.stringMatching(/ECONNREFUSED.* => .*KILN_REDIS_URL/),
    cache: expect.stringMatching(/is not a folder => .*KILN_CACHE_URL/),
    upstreams: expect.stringMatching(/ECONNREFUSED.* => .*KILN_UPSTREAMS/),
    machines: expect.stringMatching(/127\.0\.0\.1.* => \w/),
  });
  expect(text).not.toContain("hunter2");
});

test("a worker needs no programs, but the farm's own secret key and cache", async () => {
  const env = {
    PATH: dir,
    KILN_DATABASE_URL: postgresUrl(join(farm.dataDir, "postgres")),
    KILN_REDIS_URL: redisUrl(join(farm.dataDir, "redis")),
    KILN_CACHE_URL: `file://${dir}`,
    KILN_SECRET_KEY: "the key of another farm",
  };
  expect((await doctor(join(dir, "new"), env, "--worker")).faults).toEqual({
    keys: expect.stringMatching(/does not open.* => Set the key/),
    cache: expect.stringMatching(/no nix-cache-info.* => Mount it/),
  });
  await writeFile(join(dir, "nix-cache-info"), "StoreDir: /nix/store\n");
  expect((await doctor(join(dir, "new"), env, "--worker")).faults.cache).toMatch(/is not this farm's cache.*farms\//);
});

test("a stopped farm stays stopped, and its lost secret key is found out", async () => {
  await farm.stop();
  await rename(join(farm.dataDir, "secret-key"), join(dir, "secret-key"));
  const before = await readdir(farm.dataDir, { recursive: true });
  const { checks, faults } = await doctor(farm.dataDir, { KILN_MACHINES_FILE: farm.machinesFile });
  expect(checks).toContainEqual(passed("database", "stopped"));
  expect(faults).toEqual({ keys: expect.stringMatching(/secret-key => Set KILN_SECRET_KEY/) });
  expect(await readdir(farm.dataDir, { recursive: true })).toEqual(before);
});
