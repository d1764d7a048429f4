import { join } from "node:path";
import { release, startFarm, startMachine, waitFor, writeProject } from "@kiln/testkit";
import { expect, it } from "vitest";

const machine = await startMachine();
const junk = join(await writeProject({ junk: "junk" }), "junk");
const junkPath = (await machine.store.run("nix-store", ["--add", junk])).stdout.trim();
const farm = await startFarm({
  machines: [machine.line()],
  env: {
    KILN_GC_INTERVAL: "1",
    KILN_KEEP_EVALUATIONS: "1",
    KILN_CACHE_MAX_MIB: "1",
    KILN_MACHINE_MIN_FREE_MIB: String(2 ** 30),
  },
});

it("collects on a machine whose free disk is below the threshold", async () => {
  expect(junkPath).toMatch(/-junk$/);
  await waitFor("the machine's garbage to go", () => !machine.store.has(junkPath));
});

it("takes by itself as many recent paths as the size limit demands, the oldest first, and keeps their history", async () => {
  const builds = [];
  for (const n of [1, 2, 3]) {
    const run = await farm.build(release(`{ big = drv "big-${n}" "head -c 400000 /dev/urandom > $out" { }; }`));
    builds.push(run.job("big").build);
  }
  const gone = () => Promise.all(builds.map(async (id) => (await farm.api("GET", `/builds/${id}`)).outputsGone));

  await waitFor("a collection", async () => (await gone()).includes(true));

  expect((await farm.kiln(["gc"])).stderr).toMatch(/^Nothing to delete\. The cache holds 78\d\.\d KiB\.\n$/);
  expect(await gone()).toEqual([true, false, false]);
});
