import { behindWire, release, startFarm, startMachine } from "@kiln/testkit";
import { expect, test } from "vitest";
import { recordStatements } from "./costs.fixture";

const machine = await behindWire(await startMachine());
const farm = await startFarm({ machines: [machine.line()] });
const newStatements = await recordStatements(farm);

const STEPS = 30;
const chain = (name, length) =>
  `builtins.foldl' (below: i: drv "${name}\${toString i}" "echo \${below} > $out" { }) "" (builtins.genList (i: i) ${length})`;

/** The tables to which each step writes. Others, such as those of leases, are written by the clock and not counted. */
const TABLES = "steps attempts edges builds holds cache_paths machine_paths usage durations".split(" ");
/** Showing a slow phase goes by the clock too, so an update of an attempt counts only if it ends the attempt. */
const tableOf = (write) => (write === "update attempts" ? null : write.split(/[ .]/)[1]);

async function costsOf(jobs) {
  const before = { trips: machine.wire.roundTrips, logins: machine.connections() };
  newStatements();
  expect((await farm.build(release(jobs))).code).toBe(0);
  return {
    trips: machine.wire.roundTrips - before.trips,
    logins: machine.connections() - before.logins,
    statements: newStatements(),
  };
}

/** Every count has a lower bound too, so that one which has stopped counting fails. */
function expectPerStep(what, count, atLeast, below) {
  expect(count, what).toBeGreaterThanOrEqual(atLeast * STEPS);
  expect(count, what).toBeLessThan(below * STEPS);
}

await costsOf(`{ warm = ${chain("warm", 2)}; }`);

test("a step of a chain costs three round trips, two commits and no connection", async ({ annotate }) => {
  expect(machine.connections()).toBeGreaterThan(0);

  const { trips, logins, statements } = await costsOf(`{ top = ${chain("link", STEPS)}; }`);

  const matching = (pattern) => statements.filter(({ text }) => pattern.test(text)).length;
  const writing = (write) => statements.filter(({ writes }) => writes.includes(write)).length;
  const writingTo = (tables) => statements.filter(({ writes }) => writes.some((one) => tables.includes(tableOf(one))));
  const writes = writingTo([...TABLES, "upstream_paths"]);
  // Unlike a count of the word "commit", this includes a statement outside any transaction, as the one for holds is.
  const transactions = new Set(writes.map(({ transaction }) => transaction)).size;
  const commits = matching(/^commit/i);
  await annotate(`${trips} round trips, ${writes.length} writes, ${commits} commits, ${statements.length} statements`);
  expect(logins).toBe(0);
  expectPerStep("round trips", trips, 1, 3.8);
  expect([writing("insert attempts"), writing("update attempts.status")]).toEqual([STEPS, STEPS]);
  expectPerStep("commits", commits, 1, 2.9);
  expectPerStep("transactions that write", transactions, 1, 3.9);
  expectPerStep("writes", writes.length, 2, 15);
  expect(TABLES.filter((table) => writingTo([table]).length < STEPS)).toEqual([]);
  // Planning asks about the job, and then about all that is below it. No trigger sees a read, so this goes by the text.
  expect(matching(/^select drv_path from steps\s+where drv_path = any/)).toBe(2);
});
