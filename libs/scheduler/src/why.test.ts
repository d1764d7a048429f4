import { expect, test } from "vitest";
import { ARM, KVM, LOCAL, machine, PLAIN, taken, times } from "./examples.fixture";
import type { Machine } from "./matching";
import { someOf, whyClassWaits, whyRedisBlocks } from "./why";

const known = (id: number, traits: Partial<Machine> = {}, error: string | null = null) => ({
  ...machine(id, traits),
  error,
});

test("a farm without machines says so", () => {
  expect(whyClassWaits(PLAIN, [])).toEqual({
    kind: "unsupported",
    reason: "No machine can build for x86_64-linux: the farm has no machines",
  });
});

test("an unsupported step is told all that each machine lacks", () => {
  const machines = [known(1), known(2, { systems: [ARM.system], mandatoryFeatures: ["perf"] })];
  expect(whyClassWaits(KVM, machines)).toEqual({
    kind: "unsupported",
    reason:
      "No machine can build for x86_64-linux with kvm: m1 lacks kvm; " +
      "m2 builds only for aarch64-linux and lacks kvm and takes only steps that require perf",
  });
});

test("a step whose machines are down or drained is not unsupported", () => {
  const machines = [
    known(1, { state: "down" }, "refused"),
    known(2, { state: "down" }),
    known(3, { state: "drained" }),
  ];
  expect(whyClassWaits(PLAIN, machines)).toEqual({
    kind: "unavailable",
    reason: "No machine for x86_64-linux is in service: m1 is down (refused); m2 is down; m3 is drained",
  });
});

test("a machine without slots is not called busy", () => {
  expect(whyClassWaits(PLAIN, [known(1, { maxJobs: 0 })])).toEqual({
    kind: "unavailable",
    reason: "No machine for x86_64-linux is in service: m1 has no slots",
  });
});

test("a step that waits for a slot hears of the machines that fit it, those in service first", () => {
  const machines = [
    known(1, { state: "drained" }),
    known(2, { maxJobs: 2, busy: taken(2) }),
    known(3, { systems: [ARM.system] }),
  ];
  expect(whyClassWaits(PLAIN, machines)).toEqual({
    kind: "busy",
    reason: "Waiting for a free slot for x86_64-linux: m2 has 2 of 2 slots busy; m1 is drained",
  });
});

test("a step with a free slot waits only for a worker", () => {
  expect(whyClassWaits(PLAIN, [known(1, { maxJobs: 2, busy: taken(1) })])).toEqual({
    kind: "starting",
    reason: "Waiting for a worker to take it: m1 has 1 of 2 slots busy",
  });
});

test("a step that waits for localhost beside an idle machine says why", () => {
  expect(whyClassWaits(LOCAL, [known(1), known(2, { name: "localhost", busy: taken(1) })])).toEqual({
    kind: "busy",
    reason: "Waiting for a free slot for x86_64-linux (preferLocalBuild): localhost has 1 of 1 slots busy",
  });
});

test("a long list shows ten items and counts the rest", () => {
  expect(someOf(times(10, String))).toBe("1; 2; 3; 4; 5; 6; 7; 8; 9; 10");
  expect(someOf(times(12, String))).toBe("1; 2; 3; 4; 5; 6; 7; 8; 9; 10; and 2 more");
  expect(someOf(["a", "b"], 40, ", ")).toBe("a, b, and 38 more");
});

test("a step that avoids a free machine which interrupted it says so", () => {
  expect(whyClassWaits(PLAIN, [known(1), known(2, { busy: taken(1) })], [1])).toEqual({
    kind: "busy",
    reason:
      "Waiting for a free slot for x86_64-linux: m1 is avoided because it interrupted the step; " +
      "m2 has 1 of 1 slots busy",
  });
});

test("a step avoids no machine when all in service have interrupted it equally often", () => {
  const machines = [known(1), known(2, { busy: taken(1) }), known(3, { state: "drained" })];
  expect(whyClassWaits(PLAIN, machines, [1, 2])).toEqual(whyClassWaits(PLAIN, machines));
});

test("a step waits, and is not given up, while the Nix of its machines lacks what their entries claim", () => {
  const machines = [
    known(1, { supportedFeatures: ["kvm", "perf"], missingFeatures: ["kvm", "perf"] }),
    known(2, { supportedFeatures: ["kvm"], missingSystems: [KVM.system] }),
  ];

  expect(whyClassWaits(KVM, machines)).toEqual({
    kind: "unavailable",
    reason:
      "No machine for x86_64-linux with kvm is in service: the Nix of m1 lacks kvm, which its entry claims; " +
      "the Nix of m2 lacks x86_64-linux, which its entry claims",
  });
  expect(whyClassWaits(PLAIN, machines).kind).toBe("starting");
});

test("a machine that has yet to pass its trial build is about to start, and is no cause for alarm", () => {
  expect(whyClassWaits(PLAIN, [known(1, { state: "untried" })])).toEqual({
    kind: "starting",
    reason: "Waiting for a machine to be tried: m1 has yet to pass its trial build",
  });
});

test("Redis is the reason only if it keeps the step from all machines that could take it next", () => {
  const reach = { anyApi: true, anyWorker: true, cutOff: [{ machineId: 1, worker: "far (pid 7)" }] };
  const reason = (machines, changes = {}) => whyRedisBlocks(machines, { ...reach, ...changes })?.reason.split(".")[0];
  const full = { busy: taken(1) };

  expect(reason([known(1), known(2, full)])).toBe("Redis does not answer the worker on far (pid 7)");
  expect(reason([known(1), known(2)])).toBeUndefined();
  expect(reason([known(1, full), known(2, full)])).toBeUndefined();
  expect(reason([known(2)], { anyApi: false })).toBe("Redis does not answer the API");
  expect(reason([], { anyApi: false })).toBeUndefined();
});
