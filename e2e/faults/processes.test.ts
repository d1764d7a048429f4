import { rmSync } from "node:fs";
import { uptime } from "node:os";
import { join } from "node:path";
import { mountSmallDisk, startMachine, startMachineOn, waitFor, writeProject } from "@kiln/testkit";
import { expect, test } from "vitest";
import { expressionOf } from "./graph";
import { buildersOf } from "./processes";
import { runsOn, strandBuilders } from "./records";

const BEATS = 10;

test.concurrent.for([
  { kind: "an ordinary machine", start: startMachine },
  { kind: "a machine on a small disk", start: async () => startMachineOn(await mountSmallDisk(32)) },
])("a stranded builder outlasts its work, and is seen on $kind", async ({ start }) => {
  const machine = await start();
  const node = { dependencies: [], beats: BEATS, lines: 1, fails: false, version: 0, download: null };
  const project = await writeProject({ "default.nix": expressionOf([node], "") });
  const building = machine.store.run("nix-build", [project, "--no-out-link"]);
  await waitFor("the builder", () => strandBuilders(machine, uptime()));
  await waitFor("it to outlast its work", () => runsOn(machine).some(({ from, to }) => to - from > BEATS * 0.3));
  expect(runsOn(machine)).toMatchObject([{ end: undefined }]);
  expect(buildersOf(machine)).toContainEqual(expect.stringContaining("still runs sh"));

  rmSync(join(machine.sharedDir, `stranded-${runsOn(machine)[0].id}`));
  expect(await building).toMatchObject({ code: 0 });
  expect(buildersOf(machine)).toEqual([]);
});
