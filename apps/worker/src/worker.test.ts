import { existsSync } from "node:fs";
import { copyFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { narInfoKey } from "@kiln/cache";
import { expireProcesses } from "@kiln/db/processes";
import {
  behindWire,
  findProgram,
  openGate,
  startedOn,
  startMachine,
  tempDir,
  waitFor,
  type TestMachine,
} from "@kiln/testkit";
import { describe, expect, test } from "vitest";
import { gated, startWorkerFarm } from "../test/farm";

/** A farm in which the step "slow" is building on `machine`, and goes on until its gate is opened. */
async function farmWithRunningBuild(machine: TestMachine) {
  const farm = await startWorkerFarm(machine);
  const { expression, builders } = gated("slow");
  const output = await farm.build(expression);
  await waitFor("the build to start", () => startedOn(machine).length > 0);
  const first = builders();
  expect(first).not.toEqual([]);
  return { farm, output, firstBuilderRuns: () => builders().some((pid) => first.includes(pid)) };
}

describe("a success", () => {
  test("is reported only once its output is published, and an unwritable cache costs no second build", async () => {
    const machine = await startMachine();
    const { farm, output } = await farmWithRunningBuild(machine);
    // Without this file the cache counts as unmounted, and refuses writes.
    const [info, hidden] = [join(farm.cacheDir, "nix-cache-info"), join(farm.cacheDir, "hidden")];
    await rename(info, hidden);
    await openGate("slow", machine);

    await waitFor("the attempt to meet the fault", async () => (await farm.attemptsAt("slow"))[0]?.error);
    expect(await farm.attemptsAt("slow")).toMatchObject([
      { status: "running", phase: "publishing", error: expect.stringContaining("Trying again") },
    ]);
    expect(existsSync(join(farm.cacheDir, narInfoKey(output)))).toBe(false);

    await rename(hidden, info);
    await farm.stepBecomes("slow", "succeeded");
    expect(await farm.fetch(output)).toBe("slow\n");
    expect(await farm.attemptsAt("slow")).toMatchObject([{ status: "succeeded", error: null, holdsSlot: false }]);
    expect(startedOn(machine)).toEqual(["slow"]);
  });

  test("lets its dependant run on a machine with the right feature, which gets the input from the cache", async () => {
    const [small, big] = await Promise.all([startMachine({ features: ["a"] }), startMachine({ features: ["b"] })]);
    const farm = await startWorkerFarm();
    await Promise.all([farm.addMachine(small, ["a"]), farm.addMachine(big, ["b"])]);
    const output = await farm.build(`
      let library = drv "library" "echo from the library > $out" { requiredSystemFeatures = [ "a" ]; };
      in drv "program" "cat \${library} > $out" { requiredSystemFeatures = [ "b" ]; }`);

    await farm.stepBecomes("program", "succeeded");
    expect([startedOn(small), startedOn(big)]).toEqual([["library"], ["program"]]);
    expect(await farm.fetch(output)).toBe("from the library\n");
  });
});

describe("a fault", () => {
  test("of the build fails the step at once, keeps its log, and leaves the machine in service", async () => {
    const machine = await startMachine();
    const farm = await startWorkerFarm(machine);
    await farm.build(`plain "above" [ (drv "broken" "echo no compiler; exit 3" { }) ]`);

    await farm.stepBecomes("above", "dependency-failed");
    const attempts = await farm.attemptsAt("broken");
    expect(attempts).toMatchObject([{ status: "failed", error: expect.stringContaining("exit code 3") }]);
    expect(await farm.readLog(attempts[0].log)).toContain("no compiler\n");
    expect(await farm.machine(machine)).toEqual({ health: "up", error: null });
    expect(startedOn(machine)).toEqual(["broken"]);
  });

  test("of the machine's Nix takes the machine out of service, and the step succeeds on another", async () => {
    const shell = join(await tempDir(), "shell");
    await copyFile(findProgram("busybox"), shell);
    const [broken, sound] = await Promise.all([
      startMachine({ conf: `sandbox-paths = /bin/sh=${shell}` }),
      startMachine(),
    ]);
    const farm = await startWorkerFarm(broken);
    await rm(shell);
    await farm.build(`plain "hello" [ ]`);
    await farm.machineBecomes(broken, "down");
    expect((await farm.machine(broken)).error).toContain("sandbox");

    await farm.addMachine(sound);
    await farm.stepBecomes("hello", "succeeded");
    expect(await farm.attemptsAt("hello")).toMatchObject([
      { status: "interrupted", machine: broken.name },
      { status: "succeeded", machine: sound.name },
    ]);
    expect(await farm.triesLostBy("hello")).toBe(1);
  });

  test("that brings a machine down in mid-build makes the step wait until the machine is back", async () => {
    const machine = await startMachine();
    const { farm } = await farmWithRunningBuild(machine);
    await machine.stop();
    await farm.stepBecomes("slow", "ready");
    expect(await farm.machine(machine)).toEqual({ health: "down", error: expect.stringContaining("Cannot connect") });

    await openGate("slow", machine);
    await machine.start();
    await farm.stepBecomes("slow", "succeeded");
    expect((await farm.machine(machine)).health).toBe("up");
    expect(await farm.attemptsAt("slow")).toMatchObject([
      { status: "interrupted", holdsSlot: false },
      { status: "succeeded" },
    ]);
  });

  test("of the connection leaves an abandoned session, which is killed before its slot is used again", async () => {
    const machine = await behindWire(await startMachine());
    const { farm, firstBuilderRuns } = await farmWithRunningBuild(machine);
    // The machine never learns that the connection has gone, so its build runs on.
    machine.wire.cut(true);

    await waitFor("the second attempt", async () => (await farm.attemptsAt("slow")).length === 2);
    expect(firstBuilderRuns()).toBe(false);
    await openGate("slow", machine);
    await farm.stepBecomes("slow", "succeeded");
    expect(await farm.attemptsAt("slow")).toMatchObject([{ status: "interrupted" }, { status: "succeeded" }]);
  });
});

describe("a running build", () => {
  test("is killed when it is cancelled, and the next step gets its slot", async () => {
    const machine = await startMachine();
    const { farm, firstBuilderRuns } = await farmWithRunningBuild(machine);
    await farm.build(`plain "next" [ ]`);
    await farm.cancel("slow");

    await farm.stepBecomes("next", "succeeded");
    expect(firstBuilderRuns()).toBe(false);
    expect(await farm.attemptsAt("slow")).toMatchObject([{ status: "cancelled", holdsSlot: false }]);
    expect((await farm.machine(machine)).health).toBe("up");
  });

  test("is killed when its worker's lease is revoked, and starts again under a new lease", async () => {
    const machine = await startMachine();
    const { farm, firstBuilderRuns } = await farmWithRunningBuild(machine);
    const leaseId = async () => (await farm.sql`select id from processes where role = 'worker'`)[0]!.id;
    const revoked = await leaseId();
    await expireProcesses(farm.sql, revoked);
    farm.bus.send("revoked", "steps");

    await waitFor("the second start", () => startedOn(machine).length === 2);
    expect(firstBuilderRuns()).toBe(false);
    expect(await leaseId()).not.toBe(revoked);
    await openGate("slow", machine);
    await farm.stepBecomes("slow", "succeeded");
    expect(await farm.attemptsAt("slow")).toMatchObject([{ status: "interrupted" }, { status: "succeeded" }]);
  });

  test("is finished by a draining worker, which takes no further step", async () => {
    const machine = await startMachine();
    const { farm } = await farmWithRunningBuild(machine);
    await farm.build(`plain "next" [ ]`);
    const statusWhenDrained = farm.drain().then(() => farm.statusOf("slow"));
    await waitFor("the lease to say so", async () => (await farm.sql`select from processes where draining`).count);

    await openGate("slow", machine);
    expect(await statusWhenDrained).toBe("succeeded");
    await farm.stopWorker();
    expect([await farm.statusOf("next"), await farm.attemptsAt("next")]).toEqual(["ready", []]);
  });

  test("is handed back by a worker that stops, which costs the step no try", async () => {
    const { farm, firstBuilderRuns } = await farmWithRunningBuild(await startMachine());
    await farm.stopWorker();

    expect(firstBuilderRuns()).toBe(false);
    expect(await farm.attemptsAt("slow")).toMatchObject([
      { status: "interrupted", error: "The worker was stopped", holdsSlot: false },
    ]);
    expect([await farm.statusOf("slow"), await farm.triesLostBy("slow")]).toEqual(["ready", 0]);
  });
});
