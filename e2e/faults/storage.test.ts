import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { connect } from "@kiln/db";
import { postgresUrl } from "@kiln/embedded";
import { hashPart, parseNarInfo } from "@kiln/nix-core";
import {
  createRepository,
  FLOATING,
  mountSmallDisk,
  onCleanup,
  openGate,
  release,
  startedOn,
  startFarm,
  startMachine,
  tempDir,
  waitFor,
} from "@kiln/testkit";
import { describe, expect, onTestFinished, test } from "vitest";

const [machine, disk] = await Promise.all([startMachine({ features: ["ca-derivations"] }), mountSmallDisk(16)]);
const env = {
  KILN_CACHE_URL: `file://${disk.path}`,
  KILN_GC_INTERVAL: "0",
  KILN_KEEP_EVALUATIONS: "1",
  KILN_GC_GRACE_DAYS: "0",
};
const machines = [machine.line({ slots: 4, features: ["ca-derivations"] })];
const farm = await startFarm({ machines, env });
const sql = connect(postgresUrl(join(farm.dataDir, "postgres")), 1);
onCleanup(() => sql.end());

const random = (name, mib) => `${name} = drv "${name}" "head -c ${mib * 2 ** 20} /dev/urandom > $out" { };`;
const health = async () => {
  const response = await fetch(`${farm.url}/healthz`);
  return `${response.status} ${(await response.json()).detail ?? ""}`;
};
const stepOf = async (name) => (await sql`select status, error from steps where name = ${name}`)[0];
const stepBecomes = (name, status) =>
  waitFor(`${name} to be ${status}`, async () => (await stepOf(name))?.status === status, 20_000);
const settled = () =>
  waitFor(
    "evaluations to be settled",
    async () => !(await sql`select from evaluations where finished_at is null`).count,
  );
/** Builds the job "job" as another derivation, which makes garbage of its earlier output. */
async function supersede(name: string) {
  const run = await farm.build(release(`{ job = plain "${name}" [ ]; }`));
  await settled();
  return run.job("job");
}
const startsOf = (name) => startedOn(machine).filter((started) => started === name).length;

/** Makes PostgreSQL refuse some changes, until the end of the test. */
async function refuse(change: string, condition: string, code = "check_violation") {
  await sql.unsafe(`
    create function refuse() returns trigger language plpgsql
      as $$ begin raise 'this row is refused' using errcode = '${code}'; end $$;
    create trigger refuse before ${change} for each row when (${condition}) execute function refuse()`);
  onTestFinished(() => sql`drop function refuse cascade`);
}

describe("the cache's disk", () => {
  test("when full, is named by /healthz and kiln gc, which frees it, and a step waits without building again", async () => {
    onTestFinished(() => disk.free());
    await farm.build(release(`{ ${random("job", 4)} }`));
    await supersede("newer");
    await disk.fill();
    expect(await health()).toBe("503 The cache's disk is full");
    expect((await farm.kiln(["gc", "--dry-run"])).stderr).toContain("The cache's disk is full");
    expect(await farm.kiln(["gc"])).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/^Deleted .*4\.0 MiB.*\n$/),
    });
    await waitFor("health", async () => (await health()) === "200 ");

    const script = `\${gate "patient"}; head -c 2000000 /dev/urandom > $out`;
    const run = farm.build(release(`{ patient = drv "patient" "${script}" { }; }`));
    await waitFor("the build to start", () => startsOf("patient"));
    await disk.fill();
    await openGate("patient", machine);
    await waitFor("the step to say why it waits", async () => {
      return (await sql`select from attempts where status = 'running' and error like '%disk is full%'`).count;
    });
    await disk.free();
    expect([(await run).code, startsOf("patient")]).toEqual([0, 1]);
  });

  test("when smaller than an output, aborts that step with the reason, and takes all that fits", async () => {
    const zeros = `zeros = drv "zeros" "head -c 30000000 /dev/zero > $out" { };`;
    const run = farm.build(release(`{ ${random("huge", 20)} ${random("small", 1)} ${zeros} }`));
    await stepBecomes("huge", "aborted");
    expect((await stepOf("huge")).error).toMatch(/-huge can never fit into the cache: .* whole disk of 16 MiB/);
    const { job } = await run;
    expect(["small", "zeros"].map((name) => job(name).status)).toEqual(["succeeded", "succeeded"]);
    expect([startsOf("huge"), await readdir(join(disk.path, "partial"))]).toEqual([1, []]);
  });
});

test("/healthz names PostgreSQL's full disk", async () => {
  await refuse("insert on projects", "true", "disk_full");
  await expect(farm.api("POST", "/projects", { name: "full" })).rejects.toThrow("503: PostgreSQL's disk is full");
  expect(await health()).toBe("503 PostgreSQL's disk is full");
});

describe("an error that every try repeats", () => {
  test("in recording a result aborts the step, and frees its slot", async () => {
    await refuse("insert on cache_paths", "new.path like '%-unrecorded'");
    const run = farm.build(release(`{ job = plain "unrecorded" [ ]; }`));
    await stepBecomes("unrecorded", "aborted");
    await run;
    expect((await stepOf("unrecorded")).error).toBe("The result cannot be recorded: this row is refused");
    expect((await sql`select from attempts where slot is not null and process_id is not null`).count).toBe(0);
  });

  test("in recording a check becomes the jobset's error", async () => {
    await refuse("insert on evaluations", "true");
    const repository = await createRepository(release("{ }"));
    await farm.kiln(["jobset", "add", repository.url, "--project", "checked", "--name", "main", "--no-wait"]);
    const errorOf = async () => (await sql`select error from jobsets where name = 'main'`)[0].error;
    expect(await waitFor("the error", errorOf, 25_000)).toBe("The check cannot be recorded: this row is refused");
  });

  test("in resolving a step aborts that step alone", async () => {
    await refuse("update on derivations", "new.resolved->>'drvPath' like '%-unresolved.drv'");
    const run = farm.build(
      release(`let base = drv "base" "echo > $out" ${FLOATING};
        in { a = plain "unresolved" [ base ]; b = plain "resolved" [ base ]; }`),
    );
    await stepBecomes("resolved", "succeeded");
    await run;
    expect(await stepOf("unresolved")).toEqual({
      status: "aborted",
      error: expect.stringMatching(/this row is refused$/),
    });
  });

  test("in deleting a file keeps no other file from being collected", async () => {
    const narOf = async ({ outputs }) => {
      const text = await readFile(join(disk.path, `${hashPart(outputs.out)}.narinfo`), "utf8");
      return join(disk.path, parseNarInfo(text).url);
    };
    const stuck = await narOf(await supersede("stuck"));
    await rm(stuck);
    await mkdir(stuck);
    onTestFinished(() => rm(stuck, { recursive: true }));
    const later = await narOf(await supersede("later"));
    expect(await farm.kiln(["gc"])).toMatchObject({ code: 1, stderr: expect.stringContaining(stuck) });

    await supersede("last");
    expect(await farm.kiln(["gc"])).toMatchObject({ code: 1, stderr: expect.stringContaining(stuck) });
    await expect(readFile(later)).rejects.toThrow("ENOENT");
  });
});

test("a farm refuses to start on a bare mount point, until it is told that this is its cache now", async () => {
  const project = release(`{ job = plain "kept" [ ]; }`);
  await farm.build(project);
  await farm.stop();
  const bare = await tempDir();
  const start = (more = {}) =>
    startFarm({ machines, dataDir: farm.dataDir, env: { ...env, KILN_CACHE_URL: `file://${bare}`, ...more } });

  const refusal = await start().then(() => "It has started", String);
  expect(refusal).toMatch(/status 2:.* is not this farm's cache.*mount it/s);
  expect(await readdir(bare)).toEqual([]);

  const emptied = await start({ KILN_NEW_CACHE: /KILN_NEW_CACHE=(\w+)/.exec(refusal)[1] });
  await waitFor("the path to count as lost", async () => {
    return (await sql`select from cache_paths where path like '%-kept' and lost`).count;
  });
  expect((await emptied.build(project)).code).toBe(0);
  expect((await readdir(bare)).filter((name) => name.endsWith(".narinfo"))).toHaveLength(1);
});
