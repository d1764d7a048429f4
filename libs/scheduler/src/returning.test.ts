import { describe, expect, it } from "vitest";
import { place } from "./place";
import { machine, PLAIN, situation, step, taken } from "./examples.fixture";
import { whyClassWaits } from "./why";

describe("a step whose machine may have its outputs", () => {
  const returning = step(1, { returnTo: 1 });
  const faster = machine(2, { speed: 10 });

  it("goes back there, ahead of a bumped step and past a faster machine", () => {
    expect(place(situation([step(2, { bumpedAt: 0 }), step(3), returning], [machine(1), faster]))).toEqual([
      { stepId: 1, machineId: 1 },
      { stepId: 2, machineId: 2 },
    ]);
  });

  it("waits for a slot that is being cleared, but not for one that is in use", () => {
    const on = (clearing) => place(situation([returning], [machine(1, { busy: taken(1), clearing }), faster]));
    expect([on(true), on(false)]).toEqual([[], [{ stepId: 1, machineId: 2 }]]);
  });

  it.each([{ state: "down" }, { state: "drained" }, { systems: ["i686-linux"] }, { id: 9, maxJobs: 0 }])(
    "does not wait for a machine with %j",
    (traits) => {
      expect(place(situation([returning], [machine(1, traits), faster]))).toEqual([{ stepId: 1, machineId: 2 }]);
    },
  );
});

describe("a step that has lost three tries", () => {
  const thrice = (id) => step(id, { faultedOn: [1, 1, 1] });
  const placed = (steps, traits = {}) =>
    place(situation(steps, [machine(1, { maxJobs: 8, ...traits })])).map(({ stepId }) => stepId);

  it("shares a machine only with steps that have lost none", () => {
    expect(placed([thrice(1), thrice(2), step(3, { faultedOn: [1] }), step(4)])).toEqual([1, 4]);
    expect(placed([thrice(1), step(2, { faultedOn: [1, 1] })], { busy: taken(1), mostFaults: 1 })).toEqual([2]);
  });

  it("says so", () => {
    const shared = { ...machine(1, { maxJobs: 8, busy: taken(1), mostFaults: 1 }), error: null };
    expect(whyClassWaits(PLAIN, [shared], [1, 1, 1])).toMatchObject({
      kind: "busy",
      reason: expect.stringContaining("m1 runs another step that was interrupted"),
    });
  });
});
