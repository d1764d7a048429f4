import { existsSync } from "node:fs";
import { mkdir, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { StartError } from "@kiln/settings";
import { onCleanup, tempDir } from "@kiln/testkit";
import { Redis } from "ioredis";
import postgres from "postgres";
import { afterEach, expect, test, vi } from "vitest";
import { startPostgres } from "./postgres";
import { startRedis } from "./redis";
import type { EmbeddedServer } from "./server";

afterEach(() => vi.unstubAllEnvs());

const awkwardDir = async () => join(await tempDir(), "a folder, 100% 'odd' & é?", "deep".repeat(30));

async function started(starting: Promise<EmbeddedServer>): Promise<EmbeddedServer> {
  const server = await starting;
  onCleanup(() => server.stop());
  return server;
}

async function query({ url }: EmbeddedServer, statement: string) {
  const sql = postgres(url, { max: 1 });
  try {
    return [...(await sql.unsafe(statement))];
  } finally {
    await sql.end();
  }
}

async function onRedis<T>({ url }: EmbeddedServer, work: (redis: Redis) => Promise<T>): Promise<T> {
  const redis = new Redis({ path: new URL(url).pathname });
  return work(redis).finally(() => redis.disconnect());
}

test("PostgreSQL is private, durable and plain, and keeps its URL and data in a deep folder with an odd name", async () => {
  const dir = await awkwardDir();
  const first = await started(startPostgres(dir));
  const settings = await query(
    first,
    `select current_setting('listen_addresses') as listen, current_setting('fsync') as fsync,
       current_setting('jit') as jit, current_setting('server_encoding') as encoding, datcollate as collation
     from pg_database where datname = current_database()`,
  );
  expect(settings).toEqual([{ listen: "", fsync: "on", jit: "off", encoding: "UTF8", collation: "C" }]);
  expect((await stat(dir)).mode & 0o777).toBe(0o700);
  await query(first, "create table kept as select 7 as n");
  await first.stop();
  expect(await first.exited).toBe("exited with status 0");

  const second = await started(startPostgres(dir));
  expect(second.url).toBe(first.url);
  expect(await query(second, "select n from kept")).toEqual([{ n: 7 }]);
});

test("PostgreSQL recovers from a half-done initdb, an orphan, a kill -9 and a pid file that names a stranger", async () => {
  const dir = await tempDir();
  await mkdir(join(dir, "data.new", "base"), { recursive: true });
  const orphan = await started(startPostgres(dir));
  await query(orphan, "create table kept as select 7 as n");

  const killed = await started(startPostgres(dir));
  await orphan.exited;
  process.kill(Number(killed.pid), "SIGKILL");
  expect(await killed.exited).toBe("was killed by SIGKILL");
  await writeFile(join(dir, "data", "postmaster.pid"), `${process.ppid}\n`);

  expect(await query(await started(startPostgres(dir)), "select n from kept")).toEqual([{ n: 7 }]);
});

test("a database of another major version is refused with the remedy", async () => {
  const dir = await tempDir();
  await mkdir(join(dir, "data"));
  await writeFile(join(dir, "data", "PG_VERSION"), "8\n");
  await expect(startPostgres(dir)).rejects.toThrow(/belongs to PostgreSQL 8.*kiln backup/);
});

test("a PostgreSQL that cannot start says what it logged", async () => {
  const dir = await tempDir();
  await mkdir(join(dir, "data"));
  await expect(startPostgres(dir)).rejects.toThrow(/PostgreSQL exited with status \d.*postgresql\.conf/s);
});

test("Redis replaces an orphan under the same URL, and keeps nothing", async () => {
  const dir = await awkwardDir();
  const orphan = await started(startRedis(dir));
  await onRedis(orphan, (redis) => redis.set("key", "value"));

  const server = await started(startRedis(dir));
  await orphan.exited;
  expect(server.url).toBe(orphan.url);
  expect(await onRedis(server, (redis) => redis.get("key"))).toBeNull();
  expect(await onRedis(server, (redis) => redis.config("GET", "port"))).toEqual(["port", "0"]);
  await server.stop();
  expect(existsSync(new URL(server.url).pathname)).toBe(false);
});

test("a missing program is named with the command that installs it", async () => {
  vi.stubEnv("PATH", await tempDir());
  const starting = startRedis(await tempDir());
  await expect(starting).rejects.toThrow(StartError);
  await expect(starting).rejects.toThrow("apt-get install redis-server");
});
