import { expect, test } from "vitest";
import { WaitReasons } from "./wait-reasons";

const CLASS = { id: 1, system: "x86_64-linux", features: [], prefersLocal: false };
const MACHINE = {
  id: 1,
  name: "one",
  systems: [CLASS.system],
  supportedFeatures: [],
  mandatoryFeatures: [],
  missingSystems: [],
  missingFeatures: [],
  maxJobs: 1,
  state: "available",
  busy: [],
  mostFaults: 0,
  clearing: 0,
};
const REDIS = { anyApi: true, anyWorker: true, cutOff: [] };

function why(workersLost, machine = {}, redis = {}) {
  const reasons = new WaitReasons([CLASS], [{ ...MACHINE, ...machine }], true, { ...REDIS, ...redis });
  const wait = { classId: CLASS.id, faultedOn: [], avoided: [], workersLost, retryAt: null };
  return reasons.whyWaiting({ step: { status: "ready", attempts: [] }, wait });
}

test("a suspect that has a free slot says that it waits for a worker apart from others", () => {
  expect(why(2)).toMatch(/^Waiting for a worker to take it/);
  expect(why(3)).toBe("Waiting for a worker apart from other suspects: 3 workers stopped while they ran it");
});

test.each([
  ["its machine is full", { busy: [1] }, {}, /^Waiting for a free slot/],
  ["its machine is down", { state: "down" }, {}, /one is down/],
  ["its machine is untried", { state: "untried" }, {}, /one has yet to pass its trial build/],
  ["Redis does not answer", {}, { anyApi: false }, /^Redis does not answer/],
])("a suspect gives the same reason as any step while %s", (_, machine, redis, reason) => {
  expect(why(3, machine, redis)).toMatch(reason);
});
