import { chmod, copyFile } from "node:fs/promises";
import { join } from "node:path";
import { findProgram, startMachine, tempDir, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { startWorkerFarm } from "../test/farm";

test("a machine that loses its /bin/sh goes down, and a build that only says so fails", async () => {
  const shell = join(await tempDir(), "busybox");
  await copyFile(findProgram("busybox"), shell);
  const [frail, sound] = await Promise.all([
    startMachine({ conf: `sandbox-paths = /bin/sh=${shell}` }),
    startMachine(),
  ]);
  const farm = await startWorkerFarm(frail);
  await farm.build(`drv "liar" "echo \\"error: executing '/bin/sh': Permission denied\\"; exit 1" { }`);
  await farm.stepBecomes("liar", "failed");
  expect(await farm.attemptsAt("liar")).toHaveLength(1);
  expect([...(await farm.sql`select health, faults from machines`)]).toEqual([{ health: "up", faults: 0 }]);

  await chmod(shell, 0o644);
  await farm.build(`plain "honest" [ ]`);
  await waitFor("the step's attempt or a check to find the fault", async () => {
    return (await farm.machine(frail)).health === "down" || (await farm.statusOf("honest")) === "failed";
  });
  expect(await farm.machine(frail)).toEqual({ health: "down", error: expect.stringContaining("/bin/sh") });
  await farm.addMachine(sound);
  await farm.stepBecomes("honest", "succeeded");
  expect(await farm.triesLostBy("honest")).toBe(0);
});

test("a step that a machine's Nix refuses loses no try, and is built on another", async () => {
  const [lacking, able] = await Promise.all([startMachine(), startMachine({ features: ["kvm"] })]);
  const farm = await startWorkerFarm(lacking);
  // No check learns of this claim before the step comes.
  await farm.sql`update machines set supported_features = '{kvm}'`;
  await farm.build(`drv "vm" "echo > $out" { requiredSystemFeatures = [ "kvm" ]; }`);
  await waitFor("the refusal", async () => (await farm.attemptsAt("vm"))[0]?.status === "interrupted");
  expect(await farm.triesLostBy("vm")).toBe(0);

  await farm.addMachine(able, ["kvm"]);
  await farm.stepBecomes("vm", "succeeded");
  expect((await farm.machine(lacking)).health).toBe("up");
});
