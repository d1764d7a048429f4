import { expect, test, vi } from "vitest";
import { ProgressWatch } from "./progress-watch";

test("an estimate that was withheld during evaluation is made as soon as that ends", async () => {
  const estimates = {
    evaluating: { estimatedFinish: null, noEstimate: "more jobs may yet be found" },
    evaluated: { estimatedFinish: "2030-01-01T00:00:00.000Z", noEstimate: null },
  };
  let status = "evaluating";
  const watch = new ProgressWatch(
    { progress: async () => ({ evaluation: { status }, stepsLeft: 1 }), estimate: async () => estimates[status] },
    { wait: async () => undefined, stop: () => undefined },
  );
  await vi.waitUntil(async () => (await watch.next()).noEstimate, 10_000);

  status = "evaluated";

  expect(await watch.now()).toMatchObject(estimates.evaluated);
  watch.stop();
});
