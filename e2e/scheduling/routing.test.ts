import { openGate, peakLoad, release, startedOn, startFarm, startMachine, waitFor } from "@kiln/testkit";
import { beforeAll, describe, expect, it } from "vitest";

let mcfurry, scratchy, itchy, poochie, all, farm;

const step = (name, system, features, script = "") =>
  `${name} = drv "${name}" "${script}\necho > $out" {
     system = "${system}"; requiredSystemFeatures = [ ${features.map((feature) => `"${feature}"`).join(" ")} ]; };`;
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join("\n");
const named = (prefix, machine) => startedOn(machine).filter((name) => name.startsWith(prefix));

beforeAll(async () => {
  const linux = ["i686-linux"];
  all = [mcfurry, scratchy, itchy, poochie] = await Promise.all([
    startMachine({ systems: ["powerpc-darwin"] }),
    startMachine({ systems: linux, features: ["kvm"] }),
    startMachine({ systems: linux }),
    startMachine({ systems: linux, features: ["kvm", "perf"] }),
  ]);
  farm = await startFarm({
    workers: 2,
    machines: [
      mcfurry.line({ slots: 2 }),
      scratchy.line({ slots: 8, speed: 1 }),
      itchy.line({ slots: 8, speed: 2 }),
      poochie.line({ slots: 8, speed: 2, features: ["kvm"], mandatory: ["perf"] }),
    ],
  });
});

describe("the Nix manual's four machines, driven by two workers", () => {
  it("each take the steps that the manual gives them", async () => {
    const run = await farm.build(
      release(`{
        ${step("mac", "powerpc-darwin", [])}
        ${step("lone", "i686-linux", [])}
        ${step("kvm", "i686-linux", ["kvm"])}
        ${step("perf", "i686-linux", ["perf"])}
        ${step("both", "i686-linux", ["kvm", "perf"])}
      }`),
    );

    expect(Object.fromEntries(run.jobs.map(({ name, machine }) => [name, machine]))).toEqual({
      mac: mcfurry.name,
      lone: itchy.name,
      kvm: scratchy.name,
      perf: poochie.name,
      both: poochie.name,
    });
  });

  it("share plain steps by speed, once itchy is loaded", async () => {
    const running = farm.build(release(`{ ${many(9, (i) => step(`held${i}`, "i686-linux", [], '${gate "held"}'))} }`));
    await waitFor("all nine to run", () => all.flatMap((machine) => named("held", machine)).length === 9);
    await openGate("held", ...all);

    expect((await running).code).toBe(0);
    expect(all.map((machine) => named("held", machine).length)).toEqual([0, 3, 6, 0]);
  });

  it("fill their slots and never exceed them", async () => {
    const script = '${gate "flood"}; sleep 0.05';
    const running = farm.build(
      release(`{
        ${many(60, (i) => step(`flood${i}`, "i686-linux", [], script))}
        ${many(12, (i) => step(`floodmac${i}`, "powerpc-darwin", [], script))}
      }`),
    );
    await waitFor("every slot to be busy", () => all.flatMap((machine) => named("flood", machine)).length >= 18);
    await openGate("flood", ...all);

    expect((await running).code).toBe(0);
    expect([mcfurry, scratchy, itchy].map(peakLoad)).toEqual([2, 8, 8]);
    expect(named("flood", poochie)).toEqual([]);
    expect(all.flatMap((machine) => named("flood", machine))).toHaveLength(72);
  });
});
