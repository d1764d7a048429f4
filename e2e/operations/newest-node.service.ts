// This needs a second Node.js, so only `npm run test:services` runs it.
import { readdirSync, readFileSync, readlinkSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { createRepository, fetchFromFarm, kilnEnvironment, kilnProgram, outputOf, providedBin } from "@kiln/testkit";
import { release, startedOn, startFarm, startMachine, waitFor, writeProject } from "@kiln/testkit";
import { expect, test } from "vitest";

const [nodeBin, machine] = await Promise.all([providedBin("node"), startMachine()]);
const node = realpathSync(join(nodeBin, "node"));
const farm = await startFarm({ machines: [machine.line()], nodeBin });

const env = { ...(await kilnEnvironment()), KILN_URL: farm.url, KILN_TOKEN: farm.token };
const kiln = (...args: string[]) => outputOf(node, [kilnProgram(), ...args], { env });

const childrenOf = (pid: number | string) =>
  readdirSync(`/proc/${pid}/task`).flatMap(
    (thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, "utf8").match(/\d+/g) ?? [],
  );

test("on the newest Node.js, a farm builds a folder and a commit, serves the results, and stops cleanly", async () => {
  expect(parseInt(await outputOf(node, ["--print", "process.versions.node"]))).toBeGreaterThanOrEqual(26);
  const programs = [farm.pid, ...childrenOf(farm.pid)].map((pid) => readlinkSync(`/proc/${pid}/exe`));
  // These are `kiln up`, the API and the worker.
  expect(programs.filter((program) => program.endsWith("/node"))).toEqual([node, node, node]);

  const top = `drv "top" "echo a line of the log; cat \${plain "base" [ ]} > $out" { }`;
  const { jobs } = JSON.parse(await kiln("build", await writeProject(release(`{ top = ${top}; }`)), "--json"));
  const { read } = await fetchFromFarm(farm, [jobs[0].outputs.out]);
  expect(read(jobs[0].outputs.out)).toBe("base\n");
  expect(await kiln("log", String(jobs[0].build))).toContain("a line of the log");

  const repository = await createRepository(release(`{ next = plain "next" [ (${top}) ]; }`));
  await kiln("jobset", "add", repository.url, "--project", "app", "--no-wait");
  await waitFor("the commit to be built", async () => {
    const { items } = await farm.api("GET", "/evaluations?project=app");
    return items[0]?.counts.succeeded === 1;
  });
  expect(startedOn(machine)).toEqual(["base", "top", "next"]);
  expect(await (await fetch(farm.url, { headers: { accept: "text/html" } })).text()).toContain("<script");

  expect(await farm.stop()).toBe(0);
  // Node announces in this way what it is going to remove.
  expect(farm.output()).not.toMatch(/\(node:\d+\).*Warning/);
});
