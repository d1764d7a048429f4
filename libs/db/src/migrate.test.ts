import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { connect } from "./connect";
import { migrate } from "./migrate";

test("format 2 classifies the interruptions and tombstones of format 1, and leaves no old name", async () => {
  const server = await startPostgres(await tempDir());
  const sql = connect(server.url, 1);
  onCleanup(() => sql.end().then(server.stop));
  await migrate(sql, 1);
  await sql.begin(async (tx) => {
    // This turns the foreign keys off, so that the attempts need no step and no machine.
    await tx`set local session_replication_role = replica`;
    await tx`
      insert into attempts (step_id, machine_id, ready_at, status, error) select 1, 1, now(), * from (values
        ('interrupted', 'No cache has the input /nix/store/a'),
        ('interrupted', 'The file of the input /nix/store/a is missing'),
        ('interrupted', 'The worker stopped'),
        ('interrupted', 'Connection lost'),
        ('failed', 'No cache has the input that the builder wanted')) given`;
    await tx`insert into condemned (name, kind) values ('a', 'stray'), ('b', 'log')`;
  });

  await migrate(sql, 2);

  const attempts = await sql`select interruption from attempts order by id`;
  expect(attempts.map((row) => row.interruption)).toEqual(["lost-input", "lost-input", "lost-worker", null, null]);
  expect((await sql`select kind from tombstones order by name`).map((row) => row.kind)).toEqual(["unindexed", "log"]);
  const old = await sql`
    select name from (
      select relname as name from pg_class where relnamespace = current_schema()::regnamespace
      union select conname from pg_constraint where connamespace = current_schema()::regnamespace) names
    where name ~ '^(marks|tallies|readings|condemned|verdicts|sessions)|effects|remembered|_line_'`;
  expect([...old]).toEqual([]);
});
