import { expect, it } from "vitest";
import { stateOfHead } from "./ref-state";

const ref = { head: "new", pending: false, awaitsApproval: false, closed: false, error: null };
const green = (revision) => ({
  status: "evaluated",
  finished: true,
  counts: { succeeded: 1 },
  inputs: { src: { revision } },
});

it("gives a new commit neither the result nor the error of the one before", () => {
  for (const waits of [{ pending: true }, { awaitsApproval: true }]) {
    expect(stateOfHead({ ...ref, ...waits }, green("old"))).toEqual({ status: "queued", error: null });
    expect(stateOfHead({ ...ref, ...waits, error: "old" }, green("old"))).toEqual({ status: "queued", error: null });
  }
  expect(stateOfHead({ ...ref, closed: true }, green("old")).status).toBe("cancelled");
});

it("keeps a commit's result while its inputs are looked at again", () => {
  expect(stateOfHead({ ...ref, pending: true }, green("new")).status).toBe("succeeded");
});

it("does not call a commit without jobs a success, as its forge is told that it is none", () => {
  expect(stateOfHead(ref, { ...green("new"), counts: {} }).status).toBe("empty");
});

it("says why a commit could not be fetched", () => {
  expect(stateOfHead({ ...ref, error: "gone" }, green("old"))).toEqual({ status: "eval-error", error: "gone" });
});
