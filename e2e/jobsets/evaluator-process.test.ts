import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "@kiln/db";
import { postgresUrl } from "@kiln/embedded";
import { onCleanup, release, startFarm, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { startHolds } from "./jobsets.fixture";

const holds = await startHolds();
const farm = await startFarm({ env: { KILN_ALLOWED_URIS: holds.prefix } });

function childOf(pid, program) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" ");
  return Number(children.find((child) => readFileSync(`/proc/${child}/cmdline`, "utf8").includes(program)));
}
const evaluatorPid = () => childOf(childOf(farm.pid, "api/main.js"), "api/evaluator.js");

test("an evaluation whose evaluator process is killed is run again by a new one", async () => {
  const building = farm.build(release(`{ job = plain "job" [ ${holds.hold("killed")} ]; }`));
  await holds.reached("killed");
  const first = evaluatorPid();

  process.kill(first, "SIGKILL");
  holds.free("killed");

  expect((await building).job("job").status).toBe("succeeded");
  expect(evaluatorPid()).not.toBe(first);
  expect(farm.output()).toContain("The evaluator process ended with SIGKILL");
});

test("an evaluator process that could not open the database tries again for the next evaluation", async () => {
  const sql = connect(postgresUrl(join(farm.dataDir, "postgres")), 1);
  onCleanup(() => sql.end());
  await sql`alter table secrets rename to hidden`;
  process.kill(evaluatorPid(), "SIGKILL");
  expect((await farm.build(release(`{ job = plain "during" [ ]; }`))).code).not.toBe(0);
  await sql`alter table hidden rename to secrets`;

  expect((await farm.build(release(`{ job = plain "after" [ ]; }`))).code).toBe(0);
});

test("the evaluator process ends with an API that is killed", async () => {
  const evaluator = evaluatorPid();
  const isAlive = () => existsSync(`/proc/${evaluator}`) && readFileSync(`/proc/${evaluator}/cmdline`).length > 0;
  expect(isAlive()).toBe(true);

  process.kill(childOf(farm.pid, "api/main.js"), "SIGKILL");

  await waitFor("the evaluator process to end", () => !isAlive());
});
