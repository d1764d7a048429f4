import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect, type Sql } from "@kiln/db";
import { listTables } from "@kiln/db/backup";
import { queueCollection, takeCollection } from "@kiln/db/garbage";
import { registerProcess } from "@kiln/db/processes";
import { postgresUrl, startPostgres } from "@kiln/embedded";
import { adoptChild, type BuildRun, type Farm, fetchFromFarm, kiln, kilnEnvironment, kilnProgram } from "@kiln/testkit";
import { release, runProgram, startFarm, tempDir, waitFor, writeProject } from "@kiln/testkit";
import { beforeAll, expect, test } from "vitest";

const PROJECT = release(`rec { lib = plain "lib" [ ]; app = drv "app" "echo making app; echo \${lib} > $out" { }; }`);

let farm: Farm;
let built: BuildRun;
let dir: string;
let backupFile: string;

beforeAll(async () => {
  farm = await startFarm();
  built = await farm.build(PROJECT);
  dir = await tempDir();
  backupFile = join(dir, "farm.tar");
});

async function using<T>(url: string, work: (sql: Sql) => Promise<T>): Promise<T> {
  const sql = connect(url, 1);
  return work(sql).finally(() => sql.end());
}

async function whileStopped<T>(dataDir: string, work: (sql: Sql) => Promise<T>): Promise<T> {
  const postgres = await startPostgres(join(dataDir, "postgres"));
  return using(postgres.url, work).finally(() => postgres.stop());
}

/** A digest of each table, by PostgreSQL itself, and the sequences. */
async function rowsOf(sql: Sql) {
  const digests: Record<string, unknown> = {};
  for (const table of [...Object.keys(await listTables(sql)), "migrations", "pg_sequences"]) {
    const [row] = await sql`select md5(string_agg(one::text, '' order by one::text)) from ${sql(table)} one`;
    digests[table] = row?.md5;
  }
  return digests;
}

/** Every file and folder, with its size and the time of its last change. */
const filesOf = async (folder: string) =>
  (await runProgram("find", [folder, "-printf", "%P %s %C@\\n"])).stdout.split("\n").sort();

function expectRefusal(result: unknown, message: string) {
  expect(result).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
}

test("a backup waits for a collection, keeps the next from starting, and leaves no file if it is interrupted", async () => {
  await using(postgresUrl(join(farm.dataDir, "postgres")), async (sql) => {
    await sql`
      insert into collections (task, status, process_id)
      select '{"kind": "collect", "dryRun": false}', 'running', id from processes where role = 'worker'`;
    const args = [kilnProgram(), "backup", backupFile, "--data", farm.dataDir];
    const backup = adoptChild(spawn(process.execPath, args, { env: await kilnEnvironment() }));
    let printed = "";
    backup.stderr.on("data", (text) => (printed += text));
    await waitFor("the backup to wait", () => printed.includes("garbage collection that is running"));
    backup.kill("SIGSTOP");

    await sql`update collections set status = 'done', process_id = null, finished_at = now()`;
    await queueCollection(sql, { kind: "collect", dryRun: false });
    expect(await takeCollection(sql, randomUUID())).toBeUndefined();

    backup.kill("SIGINT");
    backup.kill("SIGCONT");
    expect(await once(backup, "exit")).toEqual([1, null]);
    expect(readdirSync(dir)).toEqual([]);
    await farm.kiln(["gc", "--dry-run"]);
    expect([...(await sql`select distinct status from collections`)]).toEqual([{ status: "done" }]);
  });
});

test("a running farm is restored elsewhere with its keys, outputs and logs, and goes on building", async () => {
  // This imitates a path that was published after the snapshot, and whose NAR the copy has missed.
  const late = `cache/${"0".repeat(32)}.narinfo`;
  writeFileSync(join(farm.dataDir, late), "URL: nar/missed");
  const inAnHour = new Date(Date.now() + 3_600_000);
  utimesSync(join(farm.dataDir, late), inAnHour, inAnHour);
  const made = await kiln(["backup", backupFile, "--data", farm.dataDir, "--json"]);
  const { size, mode } = statSync(backupFile);
  expect(JSON.parse(made.stdout)).toMatchObject({ file: backupFile, format: 1, bytes: size, secretKey: true });
  expect(mode & 0o777).toBe(0o600);
  expectRefusal(await kiln(["backup", backupFile, "--data", farm.dataDir]), "exists already");

  const dataDir = join(await tempDir(), "restored");
  const restored = await kiln(["restore", backupFile, "--data", dataDir, "--json"]);
  expect(restored).toMatchObject({ code: 0 });
  expect(JSON.parse(restored.stdout)).toMatchObject({ dataDir, takenAt: JSON.parse(made.stdout).takenAt });
  expect(existsSync(join(dataDir, late))).toBe(false);

  const copy = await startFarm({ dataDir });
  expect(copy).toMatchObject({ token: farm.token, publicKey: farm.publicKey });
  const [app, lib] = [built.job("app"), built.job("lib")];
  const { read } = await fetchFromFarm(copy, [app.outputs?.out], farm.publicKey);
  expect(read(lib.outputs?.out)).toBe("lib\n");
  expect((await copy.kiln(["log", String(app.build)])).stdout).toBe("making app\n");
  const next = await copy.build(release(`{ more = plain "more" [ (plain "lib" [ ]) ]; }`));
  expect(next).toMatchObject({ code: 0, evaluation: built.evaluation + 1 });
});

test("a restore refuses a used folder and a cut, foreign or newer file, and leaves nothing", async () => {
  const used = await writeProject({ notes: "mine" });
  const before = await filesOf(used);
  expectRefusal(await kiln(["restore", backupFile, "--data", used]), "is not empty");
  expect(await filesOf(used)).toEqual(before);

  const whole = readFileSync(backupFile, "latin1");
  const parent = await tempDir();
  for (const [text, message] of [
    [whole.slice(0, -3000), "is cut short"],
    ["some notes\n".repeat(100), "is not a backup of Kiln"],
    [whole.replace('\n  "format": 1', '\n  "format": 9'), "is from a newer Kiln"],
    [whole.replace(/\n {4}"format": \d/, '\n    "format": 9'), "is from a newer Kiln"],
  ] as const) {
    writeFileSync(join(dir, "bad.tar"), text, "latin1");
    expectRefusal(await kiln(["restore", join(dir, "bad.tar"), "--data", join(parent, "new", "data")]), message);
    expect(readdirSync(parent)).toEqual([]);
  }
});

test("a stopped farm comes back row for row, also from a table of several parts", async () => {
  await farm.stop();
  const before = await whileStopped(farm.dataDir, async (sql) => {
    await sql`
      insert into audit (actor, address, action)
      select n, e'tab\\t line\\n \\\\. é', repeat(md5(n::text), 100) from generate_series(1, 1500) n`;
    return rowsOf(sql);
  });
  const [file, dataDir] = [join(dir, "stopped.tar"), await tempDir()];
  expect(await kiln(["backup", file, "--data", farm.dataDir, "--no-cache"])).toMatchObject({ code: 0 });
  expect((await runProgram("tar", ["-tf", file])).stdout).toContain("database/audit/2.copy.gz");
  const restored = await kiln(["restore", file, "--data", dataDir]);
  expect(restored).toMatchObject({ code: 0, stderr: expect.stringContaining("has no cache") });
  expect(await whileStopped(dataDir, rowsOf)).toEqual({
    ...before,
    migrations: expect.anything(),
    serve_sessions: null,
  });
});

test("outside parts are named", async () => {
  const backup = (dataDir: string) => kiln(["backup", join(dir, "outside.tar"), "--data", dataDir]);
  expectRefusal(await backup(await writeProject({ "outside-parts.json": '{ "database": true }' })), "pg_dump");
  const withBucket = await writeProject({ "outside-parts.json": '{ "database": false, "bucket": "ours" }' });
  expectRefusal(await backup(withBucket), "S3 bucket ours");
});

test("a newer database is refused, and no row changes", async () => {
  const before = await whileStopped(farm.dataDir, async (sql) => {
    await sql`insert into migrations (version) values (999)`;
    await registerProcess(
      sql,
      randomUUID(),
      { role: "worker", host: "gone", pid: 1, machineSelector: "", draining: false },
      0,
    );
    return rowsOf(sql);
  });
  const cache = await filesOf(join(farm.dataDir, "cache"));
  expectRefusal(await kiln(["up", "--data", farm.dataDir, "--port", "0"]), "has format 999");
  expectRefusal(await kiln(["backup", join(dir, "newer.tar"), "--data", farm.dataDir]), "has format 999");
  expect(await whileStopped(farm.dataDir, rowsOf)).toEqual(before);
  expect(await filesOf(join(farm.dataDir, "cache"))).toEqual(cache);
});

test("a data folder of another major version of PostgreSQL is refused, and no file changes", async () => {
  writeFileSync(join(farm.dataDir, "postgres", "data", "PG_VERSION"), "8\n");
  const before = await filesOf(farm.dataDir);
  expectRefusal(await kiln(["up", "--data", farm.dataDir, "--port", "0"]), "belongs to PostgreSQL 8");
  expectRefusal(await kiln(["backup", join(dir, "old.tar"), "--data", farm.dataDir]), "belongs to PostgreSQL 8");
  expect(await filesOf(farm.dataDir)).toEqual(before);
});
