import { expect, test } from "vitest";
import { faultRun, SHORT } from "./run";

test("a farm that meets every kind of fault loses nothing", { timeout: 420_000 }, async () => {
  const { complaints, counts } = await faultRun(2, SHORT);
  expect(complaints).toEqual([]);
  expect(counts.derivations).toBeGreaterThan(SHORT.derivations / 2);
  expect(counts["failed downloads"]).toBeGreaterThan(0);
});
