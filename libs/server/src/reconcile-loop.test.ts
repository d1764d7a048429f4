import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ReconcileLoop } from "./reconcile-loop";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A loop whose work takes 100 ms, and the times at which that began. */
function started(during: (loop: ReconcileLoop, run: number) => void = () => undefined) {
  const [zero, starts] = [Date.now(), [] as number[]];
  const loop: ReconcileLoop = new ReconcileLoop("test", async () => {
    during(loop, starts.push(Date.now() - zero));
    await new Promise((resolve) => setTimeout(resolve, 100));
  });
  loop.wake();
  return { loop, starts };
}

test("wakes during a run give one further run, after it", async () => {
  const { loop, starts } = started();
  await vi.advanceTimersByTimeAsync(50);
  for (let wakes = 0; wakes < 3; wakes++) loop.wake();
  await vi.advanceTimersByTimeAsync(1000);
  expect(starts).toEqual([0, 100]);
});

test("it runs every five seconds unwoken, even when asked to run much later", async () => {
  const { starts } = started((loop) => loop.wakeIn(900_000));
  await vi.advanceTimersByTimeAsync(11_000);
  expect(starts).toEqual([0, 5100, 10_200]);
});

test("of several times asked for, the earliest holds", async () => {
  const { starts } = started((loop, run) => run === 1 && [900, 300, 600].forEach((ms) => loop.wakeIn(ms)));
  await vi.advanceTimersByTimeAsync(2000);
  expect(starts).toEqual([0, 300]);
});

test("a run that fails is tried again soon", async () => {
  const { starts } = started((_, run) => {
    if (run === 1) throw new Error("This failure is part of a test");
  });
  await vi.advanceTimersByTimeAsync(2000);
  expect(starts).toEqual([0, 500]);
});

test("stopping waits for the run under way, and no other follows", async () => {
  const { loop, starts } = started();
  await vi.advanceTimersByTimeAsync(50);
  loop.wake();
  const stopping = Date.now();
  const waited = loop.stop().then(() => Date.now() - stopping);
  await vi.advanceTimersByTimeAsync(20_000);
  expect({ starts, waited: await waited }).toEqual({ starts: [0], waited: 50 });
});
