import { startMachine } from "@kiln/testkit";
import { expect, test } from "vitest";
import { startWorkerFarm } from "../../test/farm";

const needingKvm = (name) => `drv "${name}" "echo > $out" { requiredSystemFeatures = [ "kvm" ]; }`;

test("a machine whose sandbox has no /bin/sh goes down with the remedy, and no step is tried there", async () => {
  const [broken, sound] = await Promise.all([startMachine({ conf: "sandbox-paths =" }), startMachine()]);
  const farm = await startWorkerFarm();
  await farm.build(`plain "hello" [ ]`);

  await farm.addMachine(broken, [], "down");
  expect((await farm.machine(broken)).error).toMatch(/no working \/bin\/sh.*sandbox-paths = \/bin\/sh=/s);
  await farm.addMachine(sound);

  await farm.stepBecomes("hello", "succeeded");
  expect(await farm.attemptsAt("hello")).toMatchObject([{ status: "succeeded", machine: sound.name }]);
});

test("a machine with max-jobs = 0 takes its steps once that is mended", async () => {
  const machine = await startMachine({ conf: "max-jobs = 0" });
  const farm = await startWorkerFarm();
  await farm.build(`plain "patient" [ ]`);

  await farm.addMachine(machine, [], "down");
  expect((await farm.machine(machine)).error).toContain('"max-jobs = auto"');
  await machine.configure("max-jobs = auto");

  await farm.stepBecomes("patient", "succeeded");
  expect(await farm.attemptsAt("patient")).toHaveLength(1);
});

test("a step that needs what a machine's Nix lacks waits for the mend, while the machine builds others", async () => {
  const machine = await startMachine({ daemon: true });
  const farm = await startWorkerFarm();
  await farm.build(needingKvm("virtual"));
  await farm.addMachine(machine, ["kvm"]);

  await farm.build(`plain "ordinary" [ ]`);
  await farm.stepBecomes("ordinary", "succeeded");
  expect([await farm.statusOf("virtual"), await farm.attemptsAt("virtual")]).toEqual(["ready", []]);

  await machine.configure("extra-system-features = kvm");
  await farm.stepBecomes("virtual", "succeeded");
});
