import { readFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "@kiln/db";
import { postgresUrl } from "@kiln/embedded";
import { behindWire, release, startFarm, startMachine, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";

const machine = await behindWire(await startMachine());
const farm = await startFarm({ machines: [machine.line()] });
const folder = join(farm.dataDir, "postgres");
const logged = () => readFileSync(join(folder, "server.log"), "utf8");

const sql = connect(postgresUrl(folder), 1);
await sql`alter system set log_statement = 'all'`;
await sql`select pg_reload_conf()`;
await sql.end();
await waitFor("statements to be logged", () => logged().includes("log_statement"));

const STEPS = 30;
const chain = (name, length) =>
  `builtins.foldl' (below: i: drv "${name}\${toString i}" "echo \${below} > $out" { }) "" (builtins.genList (i: i) ${length})`;

async function costsOf(jobs) {
  const count = () => ({
    trips: machine.wire.roundTrips,
    logins: machine.connections(),
    text: logged(),
  });
  const before = count();
  expect((await farm.build(release(jobs))).code).toBe(0);
  const after = count();
  const entries = after.text.slice(before.text.length).split(/^.*LOG: {2}(?:statement|execute [^:]*): */m);
  return {
    trips: after.trips - before.trips,
    logins: after.logins - before.logins,
    /** Those that match, out of all that PostgreSQL ran. */
    statements: (pattern) => entries.filter((entry) => pattern.test(entry)).length,
  };
}

await costsOf(`{ warm = ${chain("warm", 2)}; }`);

test("a step of a chain costs three round trips, two commits and no connection", async ({ annotate }) => {
  const { trips, logins, statements } = await costsOf(`{ top = ${chain("link", STEPS)}; }`);
  // Sweeps, watchers and the showing of slow phases go by time, so they are not counted.
  const writes = statements(
    /^\s*(with attempt as|(update|insert into) (steps|attempts(?! set (phase|slot))|edges|builds|holds|\w+_paths|usage|durations)\b)/,
  );
  await annotate(
    `${trips} round trips, ${writes} writes, ${statements(/^commit/i)} commits, ${statements(/./)} statements in all`,
  );
  expect(logins).toBe(0);
  expect(trips).toBeLessThan(3.8 * STEPS);
  expect([statements(/^\s*with attempt as/), statements(/^\s*update attempts set status = \$/)]).toEqual([
    STEPS,
    STEPS,
  ]);
  expect(statements(/^commit/i)).toBeLessThan(2.9 * STEPS);
  expect(writes).toBeLessThan(15 * STEPS);
  // Planning asks about the job, and then about all that is below it.
  expect(statements(/^\s*select drv_path from steps\s+where drv_path = any/)).toBe(2);
});
