import { afterEach, expect, test, vi } from "vitest";
import { retry, type RetryOptions } from "./index";

afterEach(() => vi.useRealTimers());

/** Retries work that always fails, and gives the time of each try and the final error. */
async function failAlways(options: RetryOptions) {
  vi.useFakeTimers({ now: 0 });
  const times: number[] = [];
  const ended = retry(() => Promise.reject(new Error(`try ${times.push(Date.now())}`)), options).catch(String);
  await vi.runAllTimersAsync();
  return { times, error: await ended };
}

test("pauses double up to the longest, and the last try's error is thrown", async () => {
  expect(await failAlways({ pauseMs: { first: 100, longest: 300 }, tries: 5 })).toEqual({
    times: [0, 100, 300, 600, 900],
    error: "Error: try 5",
  });
});

test("the last try starts at the time limit", async () => {
  expect((await failAlways({ pauseMs: 400, timeLimitMs: 1000 })).times).toEqual([0, 400, 800, 1000]);
  expect((await failAlways({ pauseMs: 400, timeLimitMs: 0 })).times).toEqual([0]);
});

test("a final error is thrown at once, and is not announced as a retry", async () => {
  const announced: string[] = [];
  const { error } = await failAlways({
    pauseMs: 1,
    shouldRetry: (error) => String(error) !== "Error: try 3",
    onRetry: (error) => void announced.push(String(error)),
  });
  expect([...announced, error]).toEqual(["Error: try 1", "Error: try 2", "Error: try 3"]);
});

test.each([new TypeError("terminated"), "only a string"])("%s is retried, and thrown as it is", async (thrown) => {
  let tries = 0;
  const work = () => (tries++, Promise.reject(thrown));
  await expect(retry(work, { pauseMs: 0, tries: 3 })).rejects.toBe(thrown);
  expect(tries).toBe(3);
});

test("an abort ends a pause with the signal's reason", async () => {
  const controller = new AbortController();
  const reason = new Error("stopped");
  const onRetry = () => void setImmediate(() => controller.abort(reason));
  const work = () => Promise.reject(new Error("down"));
  await expect(retry(work, { pauseMs: 3_600_000, signal: controller.signal, onRetry })).rejects.toBe(reason);
});

test("a try that succeeds despite an abort gives its result", async () => {
  const controller = new AbortController();
  const work = async () => (controller.abort(), "claimed");
  expect(await retry(work, { pauseMs: 0, signal: controller.signal })).toBe("claimed");
});
