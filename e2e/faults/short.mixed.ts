import { expect, test } from "vitest";
import { runsOn } from "./records";
import { faultRun, SHORT } from "./run";

test("a farm that meets every kind of fault loses nothing", { timeout: 420_000 }, async () => {
  const { complaints, scene } = await faultRun(1, SHORT);
  expect(complaints).toEqual([]);
  expect(scene.machines.flatMap(runsOn).length).toBeGreaterThan(SHORT.derivations / 2);
});
