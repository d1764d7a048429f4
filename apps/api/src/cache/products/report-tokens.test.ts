import { connect, migrate } from "@kiln/db";
import { ensureSecret, rotateSecretKey, SIGNING_KEY } from "@kiln/db/secrets";
import { startPostgres } from "@kiln/embedded";
import { Secrets } from "@kiln/secrets";
import { onCleanup, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { ReportTokensService } from "./report-tokens.service";

test("all APIs agree on a report's token during a rotation of the secret key, which ends the earlier ones", async () => {
  const postgres = await startPostgres(await tempDir());
  onCleanup(() => postgres.stop());
  const sql = connect(postgres.url);
  onCleanup(() => sql.end());
  await migrate(sql);
  const secrets = [new Secrets("old"), new Secrets("old", "new"), new Secrets("new")];
  await ensureSecret(sql, secrets[0], SIGNING_KEY, () => "a key");
  const [old, both, fresh] = secrets.map((keys) => new ReportTokensService(sql, {}, keys));
  const report = { build: 1, product: 2 };
  const earlier = await old.issue(report);
  expect(await both.check(earlier)).toEqual(report);

  await rotateSecretKey(sql, secrets[1], secrets[2].key);

  expect(await fresh.check(await both.issue(report))).toEqual(report);
  await expect(both.check(earlier)).rejects.toThrow("is not valid");
});
