import { spawn } from "node:child_process";
import { once } from "node:events";
import { adoptChild, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { describeExit, stopChild } from "./child";
import { supervise } from "./supervisor";

function run(script: string) {
  const child = adoptChild(spawn("sh", ["-c", script]));
  return { child, exited: describeExit(child), stop: () => stopChild(child, ["SIGTERM"], 50) };
}

test("a child that keeps dying is started again after growing pauses, also when a start fails", async () => {
  const reports: string[] = [];
  let starts = 0;
  const start = async () => {
    if (++starts === 2) throw new Error("The disk is full");
    return run(starts < 4 ? "exit 3" : "read line");
  };
  const supervised = await supervise("The child", start, { report: (line) => reports.push(line) });
  await waitFor("the fourth start", () => starts === 4);
  await supervised.stop();
  expect(reports).toEqual([
    "The child exited with status 3; starting it again in 0.1 s",
    "The disk is full; starting it again in 0.2 s",
    "The child exited with status 3; starting it again in 0.4 s",
  ]);
});

test("a failure of the first start is thrown, not retried", async () => {
  const start = () => Promise.reject(new Error("The port is taken"));
  await expect(supervise("The child", start, { report: expect.unreachable })).rejects.toThrow("The port is taken");
});

test("stopping abandons a restart that is under way", async () => {
  let starts = 0;
  const start = async (signal: AbortSignal) => {
    if (++starts === 1) return run("exit 1");
    await once(signal, "abort");
    throw new Error("Abandoned");
  };
  const supervised = await supervise("The child", start, { report: () => undefined });
  await waitFor("the restart", () => starts === 2);
  await supervised.stop();
  expect(starts).toBe(2);
});

test("a child that ignores the request to stop is killed", async () => {
  const { child, exited, stop } = run("trap '' TERM; echo ready; read line");
  await once(child.stdout, "data");
  await stop();
  expect(await exited).toBe("was killed by SIGKILL");
});
