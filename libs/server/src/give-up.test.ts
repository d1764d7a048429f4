import { CacheError, CacheRefusal } from "@kiln/cache";
import { connect } from "@kiln/db";
import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { orGiveUp } from "./give-up";

const coded = (code: string) => Object.assign(new Error(code), { code });

test.each([
  [new TypeError("a bug"), "given up", 3],
  [coded("23514"), "given up", 3],
  [new CacheRefusal("too large"), "given up", 3],
  [coded("53100"), "thrown", 1],
  [coded("40P01"), "thrown", 1],
  [coded("28P01"), "thrown", 1],
  [new Error("wrapped", { cause: coded("ECONNRESET") }), "thrown", 1],
  [new CacheError("not mounted"), "thrown", 1],
])("work that keeps failing with %s is %s", async (error, end, tries) => {
  let tried = 0;
  const work = () => (tried++, Promise.reject(error));
  expect([await orGiveUp(work, () => "given up").catch(() => "thrown"), tried]).toEqual([end, tries]);
});

test("a transaction that gets no connection from a busy pool is not given up", async () => {
  const server = await startPostgres(await tempDir());
  const sql = connect(server.url, 1, { statement: 1 });
  for (const stop of [() => server.stop(), () => sql.end({ timeout: 0 })]) onCleanup(stop);
  await sql.reserve();
  const outcome = orGiveUp(
    () => sql.begin((tx) => tx`select`),
    () => "given up",
  );
  await expect(outcome).rejects.toThrow(/for a connection/);
});
