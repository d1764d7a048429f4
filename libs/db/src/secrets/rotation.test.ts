import { Secrets } from "@kiln/secrets";
import { waitFor } from "@kiln/testkit";
import { beforeEach, expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { putForge, readForge } from "../forges/forges";
import { putCredential, readCredentials } from "../jobsets/projects";
import { createSubscription, openSubscription } from "../notifications/subscriptions";
import { rotateSecretKey, SEALED_COLUMNS } from "./rotation";
import { sealing } from "./sealing";
import { ensureSecret, readSecret } from "./secrets";

const sql = await startDatabase();
const [old, both, fresh] = [new Secrets("old"), new Secrets("old", "new"), new Secrets("new")];
const credential = (prefix) => ({ prefix, secret: { token: "tøken", username: null } });
const rotate = () => rotateSecretKey(sql, both, fresh.key);
let projectId, subscription;

const readAll = (secrets) =>
  Promise.all([
    readSecret(sql, secrets, "signing-key"),
    readCredentials(sql, secrets, "acme"),
    readForge(sql, secrets, projectId),
    openSubscription(sql, secrets, "acme", subscription.id),
  ]);

beforeEach(async () => {
  await sql`delete from secrets`;
  await sql`delete from projects`;
  [{ id: projectId }] = await sql`insert into projects (name) values ('acme') returning id`;
  await ensureSecret(sql, old, "signing-key", () => "the key");
  await putCredential(sql, old, "acme", credential('example.org/{a, "b"}'));
  const forge = { kind: "github", url: "https://example.org", consented: false, trustForks: false } as const;
  await putForge(sql, old, projectId, { ...forge, credential: { token: "t" }, webhookSecret: "s" });
  const wish = { jobset: null, when: "changes", target: { kind: "webhook" } };
  await createSubscription(sql, old, "acme", wish, null);
  subscription = await createSubscription(sql, old, "acme", wish, { url: "https://example.org", secret: "h" });
});

test("every column of bytes is either rotated or known not to be encrypted", async () => {
  const PLAIN = ["deliveries.key", "derivations.resolved_text", "derivations.text", "tokens.hash"];
  const columns = await sql`
    select table_name || '.' || column_name as name from information_schema.columns
    where table_schema = current_schema() and (udt_name like '%bytea' or column_name ~ 'sealed|encrypted')`;

  const rotated = SEALED_COLUMNS.map(({ table, column }) => `${table}.${column}`);
  expect(columns.map(({ name }) => name).sort()).toEqual([...PLAIN, ...rotated].sort());
});

test("after a rotation the new key alone opens every secret, and the old key is told why it opens none", async () => {
  const before = await readAll(old);

  // Each column has one secret, so a column that this test does not fill makes it fail.
  expect(await rotate()).toBe(SEALED_COLUMNS.length);

  expect(await readAll(fresh)).toEqual(before);
  expect(await readAll(both)).toEqual(before);
  await expect(readForge(sql, old, projectId)).rejects.toThrow(/KILN_SECRET_KEY does not open .* last rotated to/);
  expect(await rotate()).toBe(0);
});

test("a rotation that breaks off leaves every secret under the old key", async () => {
  const before = (await readAll(old)).slice(0, 3);
  await sql`update subscriptions set sealed = 'damaged'`;

  await expect(rotate()).rejects.toThrow('"webhook of acme"');

  await sql`delete from subscriptions`;
  expect((await readAll(old)).slice(0, 3)).toEqual(before);
});

test("a process writes under the database's key, whichever of its two that is, and not at all without it", async () => {
  await putCredential(sql, both, "acme", credential("example.org/before"));
  expect((await readCredentials(sql, old, "acme")).credentials).toHaveLength(2);
  await rotate();

  await putCredential(sql, both, "acme", credential("example.org/after"));
  await expect(putCredential(sql, old, "acme", credential("example.org/stale"))).rejects.toThrow("KILN_SECRET_KEY");

  expect((await readCredentials(sql, fresh, "acme")).credentials).toHaveLength(3);
});

test("a rotation waits for a secret that is being written, and takes it along", async () => {
  let rotation;
  await sealing(sql, old, async (tx, key) => {
    await tx`insert into secrets values ('slow', ${key.seal("slow", "value")})`;
    let ended = false;
    rotation = rotate().finally(() => (ended = true));
    await waitFor("the rotation", async () => ended || (await sql`select from pg_locks where not granted`).count > 0);
  });
  await rotation;

  expect(await readSecret(sql, fresh, "slow")).toBe("value");
});
