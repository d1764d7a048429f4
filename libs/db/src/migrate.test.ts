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

test("format 4 reads the limit of each older failure from its message", async () => {
  const server = await startPostgres(await tempDir());
  const sql = connect(server.url, 1);
  onCleanup(() => sql.end().then(server.stop));
  await migrate(sql, 3);
  const failures = [
    ["timed-out", "error: building of '/nix/store/a.drv' timed out after 1 seconds", "timeout", 1],
    ["timed-out", "The build of /nix/store/a.drv timed out after 7200 seconds of silence", "maxSilent", 7200],
    ["timed-out", "Nix reported timed-out", "timeout", 0],
    ["log-limit", "The log passed 67108864 bytes (KILN_MAX_LOG_MIB)", "logSize", 64],
    ["log-limit", "error: building of 'a' killed after writing more than 1048576 bytes of log output", "logSize", 1],
    ["output-limit", "The outputs take 30 MiB, over the limit of 20 MiB (KILN_MAX_OUTPUT_MIB)", "outputSize", 20],
    ["failed", "The test timed out after 5 seconds", null, null],
  ];
  await sql`insert into classes (system, features, prefers_local) values ('x86_64-linux', '{}', false)`;
  for (const [status, error] of failures) {
    await sql`
      insert into steps (drv_path, name, class_id, jobset_id, status, error, priority, estimate, remaining, timeout, max_silent)
      values (${error}, '', 1, 1, ${status}, ${error}, 0, 1, 1, 1, 1)`;
  }

  await migrate(sql, 4);

  const steps = await sql`select status, error, exceeded_limit, exceeded_value from steps order by id`;
  expect(steps.map(Object.values)).toEqual(failures);
});
