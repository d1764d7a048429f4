// Every later Kiln must open these data sets whole. If one fails, mend the code or add a migration: never the data set.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { connect, DATABASE_FORMAT, type Sql } from "@kiln/db";
import { readCredentials } from "@kiln/db/jobsets";
import { openSubscription } from "@kiln/db/notifications";
import { Secrets } from "@kiln/secrets";
import { postgresUrl, startPostgres } from "@kiln/embedded";
import { type Farm, fetchFromFarm, kiln, release, startFarm, substituteJob, tempDir, visitor } from "@kiln/testkit";
import { extract } from "tar";
import { beforeAll, describe, expect, test } from "vitest";
import { z } from "zod";
import {
  answerOf,
  BACKUP,
  DATABASE,
  dataSetFolder,
  EXPECTED,
  type Expected,
  recordedFormats,
} from "./upgrade/data-set";

async function using<T>(url: string, work: (sql: Sql) => Promise<T>): Promise<T> {
  const sql = connect(url, 1);
  return work(sql).finally(() => sql.end());
}

async function restoreBackup(folder: string, dataDir: string): Promise<void> {
  const file = join(await tempDir(), "backup.tar");
  writeFileSync(file, gunzipSync(readFileSync(join(folder, BACKUP))));
  const { code, stderr } = await kiln(["restore", file, "--data", dataDir]);
  expect(code, stderr).toBe(0);
}

/** The data folder as the earlier Kiln left it, except that this host's release of PostgreSQL holds the database. */
async function putInPlace(folder: string, dataDir: string): Promise<void> {
  await extract({ file: join(folder, BACKUP), cwd: dataDir }, ["cache", "secret-key", "admin-token"]);
  const postgres = await startPostgres(join(dataDir, "postgres"));
  const statements = readFileSync(join(folder, DATABASE), "utf8");
  await using(postgres.url, (sql) => sql.unsafe(statements).simple()).finally(() => postgres.stop());
}

test("today's format has its data set", () => {
  expect(recordedFormats(), 'run "npm run compatibility"').toContain(DATABASE_FORMAT);
});

describe.each(
  recordedFormats().flatMap((format) => [
    { format, from: "a backup", prepare: restoreBackup },
    { format, from: "a plain database", prepare: putInPlace },
  ]),
)("a farm from $from of format $format", ({ format, prepare }) => {
  const expected: Expected = JSON.parse(readFileSync(join(dataSetFolder(format), EXPECTED), "utf8"));
  let farm: Farm;

  beforeAll(async () => {
    const dataDir = await tempDir();
    await prepare(dataSetFolder(format), dataDir);
    // In time the data set is older than any retention period, so garbage collection is turned off.
    farm = await startFarm({ dataDir, env: { KILN_GC_INTERVAL: "0" } });
  });

  test("gives the answers and logs that it gave, in the shapes that the OpenAPI document says", async () => {
    const { paths } = await farm.api("GET", "/openapi.json");
    const templates = Object.keys(paths).sort();
    const answers = {};
    for (const path of Object.keys(expected.answers)) {
      answers[path] = await answerOf(farm, path);
      const template = templates.find((one) => new RegExp(`^${one.replace(/\{\w+\}/g, "[^/]+")}$`).test(path));
      const schema = template && paths[template].get.responses[200].content["application/json"]?.schema;
      const fault = schema && z.fromJSONSchema(schema, { defaultTarget: "openapi-3.0" }).safeParse(answers[path]).error;
      expect(fault?.issues, path).toBeUndefined();
    }
    expect(answers).toMatchObject(expected.answers);
  });

  test("serves stock Nix under the same public key, also by a realisation", async () => {
    const { read } = await fetchFromFarm(farm, Object.keys(expected.outputs), expected.publicKey);
    for (const [path, contents] of Object.entries(expected.outputs)) expect(read(path)).toBe(contents);
    const { path, text } = await substituteJob(farm, expected.files, "floating");
    expect(text).toBe(expected.outputs[path]);
  });

  test("knows its user's password and token, and keeps the private project from strangers", async () => {
    const { name, password, token } = expected.user;
    const stranger = visitor(farm);
    const member = visitor(farm, { authorization: `Bearer ${token}` });
    expect((await stranger("POST", "/api/v1/session", { name, password })).status).toBe(201);
    expect((await member("GET", "/api/v1/projects/vault/members")).status).toBe(200);
    expect((await stranger("GET", "/api/v1/projects/vault")).status).toBe(404);
  });

  // Using them would send requests to ports that may now be another program's.
  test("can decrypt its credential and its subscription", async () => {
    await using(postgresUrl(join(farm.dataDir, "postgres")), async (sql) => {
      const secrets = new Secrets(expected.secretKey);
      expect((await readCredentials(sql, secrets, "vault")).credentials).toMatchObject([expected.credential]);
      expect(await openSubscription(sql, secrets, "vault", 1)).toMatchObject({ webhook: expected.webhook });
    });
  });

  test("goes on building, and signs with the same key", async () => {
    const run = await farm.build(release(`{ later = plain "later" [ ]; }`));
    expect(run).toMatchObject({ code: 0, evaluation: 2 });
    const path = run.job("later").outputs?.out;
    expect((await fetchFromFarm(farm, [path], expected.publicKey)).read(path)).toBe("later\n");
  });
});
