import { spawn } from "node:child_process";
import { once } from "node:events";
import { adoptChild, kilnProgram, openGate, release, startFarm, startMachine, startWire, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";

test("kiln log follows a build from step to step over a lost connection, and then shows its cause", async () => {
  const machine = await startMachine();
  const farm = await startFarm({ machines: [machine.line()] });
  const wire = await startWire({ host: "127.0.0.1", port: Number(new URL(farm.url).port) });
  const run = farm.build(
    release(`let
      first = drv "first" "echo one; \${gate "go"}; echo two; echo > $out" { };
      second = drv "second" ''printf 'three\\033[2J\\010\\302\\2332J\\n'; exit 1'' { inherit first; };
    in { top = plain "top" [ second ]; }`),
  );
  const queued = async () => (await farm.api<{ items: { id: number }[] }>("GET", "/queue/builds")).items[0]?.id;
  const build = String(await waitFor("the build", queued));

  const env = { KILN_URL: `http://127.0.0.1:${wire.port}`, KILN_TOKEN: farm.token };
  const follower = adoptChild(spawn(process.execPath, [kilnProgram(), "log", build, "--follow"], { env }));
  const closed = once(follower, "close");
  let [stdout, stderr] = ["", ""];
  follower.stdout.on("data", (bytes) => (stdout += String(bytes)));
  follower.stderr.on("data", (bytes) => (stderr += String(bytes)));
  await waitFor("the first line", () => stdout === "one\n");
  wire.cut();
  await openGate("go", machine);
  await Promise.all([closed, run]);

  expect(stdout).toBe("one\ntwo\nthree\ufffd\ufffd2J\n");
  expect(stderr).toMatch(/Log of first.*Lost the connection.*Log of second.*dependency-failed/s);
  expect(follower.exitCode).toBe(1);

  const log = (...args: string[]) => farm.kiln(["log", build, ...args]);
  expect(await log()).toMatchObject({ code: 0, stdout: "three\ufffd\ufffd2J\n" });
  expect(await log("--follow")).toMatchObject({ code: 1, stdout: "three\ufffd\ufffd2J\n" });
  expect(await log("--step", "first", "--follow")).toMatchObject({ code: 0, stdout: "one\ntwo\n" });
  expect(await log("--step", "top")).toMatchObject({ code: 1, stderr: expect.stringContaining("has not run") });
  expect(await log("--step", "other")).toMatchObject({ code: 2, stderr: expect.stringContaining("(second)") });

  await farm.kiln(["restart", build]);
  expect((await log("--follow")).stderr).toContain("attempt 2");
  expect((await log("--attempt", "1")).stderr).toContain("attempt 1");
  expect(await log("--attempt", "3")).toMatchObject({ code: 2, stderr: expect.stringContaining("2 attempts") });

  type Times = Record<"readyAt" | "startedAt" | "finishedAt", string>;
  const { items } = await farm.api<{ items: { attempts: Times[] }[] }>("GET", `/builds/${build}/steps`);
  const times = items[1].attempts.flatMap(({ readyAt, startedAt, finishedAt }) => [readyAt, startedAt, finishedAt]);
  expect(times).toEqual(times.toSorted());
  expect(times[0]).not.toBe(times[3]);
});
