import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { TimeWatch } from "./limits";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test.each([
  ["timeout", { timeout: 10, maxSilent: 100 }],
  ["maxSilent", { timeout: 100, maxSilent: 10 }],
])("the time for which Kiln holds a build back does not count towards its %s", async (limit, limits) => {
  const exceeded = [];
  const watch = new TimeWatch(
    limits,
    async () => null,
    (one) => exceeded.push(one),
  );
  await vi.advanceTimersByTimeAsync(6000);
  const held = new Promise<void>((resolve) => setTimeout(resolve, 600_000));
  // Each chunk that was already on its way reports the same wait.
  watch.pauseUntil(held);
  watch.pauseUntil(held);

  await vi.advanceTimersByTimeAsync(604_000);
  expect(exceeded).toEqual([]);
  await vi.advanceTimersByTimeAsync(1000);
  expect(exceeded).toEqual([{ limit, value: 10 }]);
});
