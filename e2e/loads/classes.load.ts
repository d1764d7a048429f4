import { readdirSync, readFileSync } from "node:fs";
import { createRepository, release, startMachine, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { startWatchedFarm } from "../scheduling/scheduling.fixture";

const STEPS = 60;
const host = await startMachine();
const { farm, json, kiln } = await startWatchedFarm({ machines: [host.line()] });

/** Milliseconds of CPU that `kiln up` and all below it have used: the API, the worker, PostgreSQL and Redis. */
function cpuOfFarm() {
  const processes = readdirSync("/proc").flatMap((pid) => {
    try {
      const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ").map(Number);
      return [{ pid: Number(pid), parent: fields[1], ticks: fields[11] + fields[12] + fields[13] + fields[14] }];
    } catch {
      // This is no process, or it has ended since the listing.
      return [];
    }
  });
  const tree = processes.filter(({ pid }) => pid === farm.pid);
  for (const { pid } of tree) tree.push(...processes.filter(({ parent }) => parent === pid));
  return tree.reduce((sum, { ticks }) => sum + ticks * 10, 0);
}

async function costOfAStep(name) {
  const chain = `builtins.foldl' (below: i: plain "${name}\${toString i}" [ below ]) "" (builtins.genList (i: i) ${STEPS})`;
  const before = cpuOfFarm();
  expect((await farm.build(release(`{ top = ${chain}; }`))).job("top").status).toBe("succeeded");
  return Math.round((cpuOfFarm() - before) / STEPS);
}

test("a step costs no more CPU while 2,000 other classes wait", async ({ annotate }) => {
  await costOfAStep("warm");
  const alone = await costOfAStep("alone");
  const odd = `i: drv "odd\${toString i}" "" { requiredSystemFeatures = [ "feature\${toString i}" ]; }`;
  // As a jobset they have no watcher, whose cost would be measured too.
  const { url } = await createRepository(release(`builtins.genList (${odd}) 2000`));
  await kiln("jobset", "add", url, "--project", "odd", "--no-wait", "--poll", "0");
  await waitFor(
    "the evaluation",
    async () => (await farm.api("GET", "/evaluations?project=odd")).items[0]?.evaluatedAt,
    300_000,
  );
  expect((await json("queue")).classes).toHaveLength(2000);

  const beside = await costOfAStep("beside");

  await annotate(`A step costs ${alone} ms of CPU alone, and ${beside} ms beside 2,000 waiting classes`);
  expect(alone).toBeGreaterThan(0);
  expect(beside).toBeLessThan(alone * 1.5);
});
