import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Pump } from "./pump";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A pump whose work takes 100 ms, and the times at which that began. */
function started(during: (pump: Pump, run: number) => void = () => undefined) {
  const [zero, starts] = [Date.now(), [] as number[]];
  const pump: Pump = new Pump("test", async () => {
    during(pump, starts.push(Date.now() - zero));
    await new Promise((resolve) => setTimeout(resolve, 100));
  });
  pump.wake();
  return { pump, starts };
}

test("wakes during a run give one further run, after it", async () => {
  const { pump, starts } = started();
  await vi.advanceTimersByTimeAsync(50);
  for (let wakes = 0; wakes < 3; wakes++) pump.wake();
  await vi.advanceTimersByTimeAsync(1000);
  expect(starts).toEqual([0, 100]);
});

test("it runs every five seconds unwoken, even when asked to run much later", async () => {
  const { starts } = started((pump) => pump.wakeIn(900_000));
  await vi.advanceTimersByTimeAsync(11_000);
  expect(starts).toEqual([0, 5100, 10_200]);
});

test("of several times asked for, the earliest holds", async () => {
  const { starts } = started((pump, run) => run === 1 && [900, 300, 600].forEach((ms) => pump.wakeIn(ms)));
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
  const { pump, starts } = started();
  await vi.advanceTimersByTimeAsync(50);
  pump.wake();
  const stopping = Date.now();
  const waited = pump.stop().then(() => Date.now() - stopping);
  await vi.advanceTimersByTimeAsync(20_000);
  expect({ starts, waited: await waited }).toEqual({ starts: [0], waited: 50 });
});
