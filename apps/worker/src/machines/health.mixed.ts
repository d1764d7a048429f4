// This needs a second Nix, so only `npm run test:nix-newest` runs it.
import { nixReleases, runProgram, startMachine, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { startWorkerFarm } from "../../test/farm";

const NIX = await nixReleases();

test.each([
  ["newest", false, "system-features ="],
  ["newest", true, "max-jobs = 0"],
  ["host", true, "system-features ="],
  ["host", false, "system = powerpc-darwin"],
])("a step that the %s Nix refuses (daemon: %s) after %j is built elsewhere", async (release, daemon, change) => {
  const [changed, other] = await Promise.all([
    startMachine({ ...NIX[release], daemon, features: ["kvm"] }),
    startMachine({ features: ["kvm"] }),
  ]);
  const farm = await startWorkerFarm();
  await farm.addMachine(changed, ["kvm"]);
  await changed.configure(change);
  // The next session reads the new settings, before any check of the machine has.
  const sessions = () => farm.sql`select pid from serve_sessions`;
  for (const { pid } of await sessions()) await runProgram("sh", ["-c", `kill ${pid}`]);
  await waitFor("the warm session to end", async () => (await sessions()).count === 0);

  await farm.build(`drv "virtual" "echo > $out" { requiredSystemFeatures = [ "kvm" ]; }`);
  await waitFor("the refusal", async () => (await farm.attemptsAt("virtual"))[0]?.status === "interrupted");
  await farm.addMachine(other, ["kvm"]);

  await farm.stepBecomes("virtual", "succeeded");
  expect(await farm.attemptsAt("virtual")).toMatchObject([{ machine: changed.name }, { machine: other.name }]);
  expect(await farm.triesLostBy("virtual")).toBe(0);
  expect((await farm.machine(changed)).health).toBe(change.startsWith("max-jobs") ? "down" : "up");
});
