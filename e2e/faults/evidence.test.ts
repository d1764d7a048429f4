import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { onCleanup } from "@kiln/testkit";
import { expect, test } from "vitest";
import { faultRun, SHORT } from "./run";

test("a run in which a process fails to start leaves its logs", async () => {
  const { complaints, evidence } = await faultRun(0, SHORT, { KILN_LEASE_SECONDS: "soon" });
  onCleanup(() => rmSync(evidence, { recursive: true }));
  expect(complaints).toEqual([expect.stringMatching(/did not start[^]*KILN_LEASE_SECONDS/)]);
  expect(readdirSync(evidence)).toEqual(expect.arrayContaining(["complaints", "PostgreSQL", "Redis", "worker-1"]));
  expect(readFileSync(join(evidence, "api-0"), "utf8")).toContain("KILN_LEASE_SECONDS");
});
