import { spawn } from "node:child_process";
import { once } from "node:events";
import { text as readText } from "node:stream/consumers";
import { CacheError } from "@kiln/cache";
import { connect } from "@kiln/db";
import { startPostgres, startRedis } from "@kiln/embedded";
import { connectRedis } from "@kiln/queue";
import { StartError } from "@kiln/settings";
import { freePort, onCleanup, tempDir, waitFor } from "@kiln/testkit";
import { expect, test, vi } from "vitest";
import { configureLog, faultLog, log, notice, stackOf } from "./log";
import { readableLine } from "./log-format";

process.stdout.setMaxListeners(0);

/** What `write` puts on standard output. */
function output(format: "json" | "text", write: () => void): string {
  configureLog("api", { KILN_LOG_FORMAT: format, KILN_LOG_LEVEL: "info", KILN_WEBHOOK_SECRETS: ["key-of-the-farm"] });
  let written = "";
  const stdout = vi.spyOn(process.stdout, "write").mockImplementation((text) => Boolean((written += String(text))));
  try {
    write();
  } finally {
    stdout.mockRestore();
  }
  return written.trimEnd();
}
const records = (write: () => void) =>
  output("json", write)
    .split("\n")
    .map((line) => JSON.parse(line));
const thrownBy = (work: PromiseLike<unknown>) =>
  work.then(
    () => expect.unreachable(),
    (error: unknown) => error,
  );

test("a JSON line has exactly the documented fields, and levels below the chosen one are left out", () => {
  const lines = records(() => {
    log("debug", "It started");
    notice("100%s done", { step: 7, machine: undefined });
  });
  const time = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
  expect(lines).toEqual([{ time, level: "notice", role: "api", pid: process.pid, message: "100%s done", step: 7 }]);
});

test("a readable line has the time, the level, the message and what it is about", () => {
  const fields = { step: 7, machine: "nix@big", error: "no space" };
  const time = new Date(2030, 0, 2, 3, 4, 5).toISOString();
  const record = { time, level: "warn", role: "api", pid: 1, message: "It ended", ...fields } as const;
  const expected = '03:04:05 warn   api    It ended step=7 machine=nix@big error="no space"';
  expect(readableLine(record, false)).toBe(expected);
  expect(readableLine(record, true)).toContain("\x1b[33mwarn");
  expect(output("text", () => log("warn", "It ended", { ...fields, stack: undefined })).slice(8)).toBe(
    expected.slice(8),
  );
});

test("users' text neither forges a line nor commands the terminal", () => {
  const text = 'a\n03:04:05 error  api    forged\r\x1b[2J\x1b]0;title\x07\x9b1A\b\x85\u2028\u202e"}';
  const write = () => log("warn", text, { text });

  expect(output("json", write)).toMatch(/^[ -~]+$/);
  expect(records(write)).toMatchObject([{ level: "warn", message: expect.stringMatching(/^a\n03:04:05 error/) }]);
  expect(output("text", write)).toMatch(/^[ -~]+\n {4}\| [ -~]+$/);
  expect(output("text", () => faultLog("test")(new Error(text)))).toMatch(/^[ -~]+(\n {4}\| [ -~]+)+$/);
});

test("secrets and the credentials of URLs are hidden, and the user of an SSH address is not", () => {
  const text = "postgres://kiln:hunter2@db https://hunter2@forge/a redis://:hunter2@r key-of-the-farm ssh://nix@big";
  const hidden = "postgres://[hidden]@db https://[hidden]@forge/a redis://[hidden]@r [hidden] ssh://nix@big";
  expect(records(() => log("warn", text, { text }))).toMatchObject([{ message: hidden, text: hidden }]);
  expect(stackOf(new Error("outer", { cause: new Error(text) }))).toContain(`Caused by: Error: ${hidden}\n`);
});

test("a long text is cut", () => {
  expect(output("json", () => log("warn", "x".repeat(1_000_000))).length).toBeLessThan(4200);
});

test("an unexpected error is logged once, with its stack and its causes, however long its message", () => {
  const readRow = () => new RangeError("no such row", { cause: "the table is empty" });
  const error = new Error("x".repeat(100_000), { cause: readRow() });
  const report = faultLog("test");
  const [line, ...others] = records(() => [1, 2].forEach((step) => report(error, { step })));
  expect([line, others]).toMatchObject([{ level: "error", part: "test", step: 1 }, []]);
  expect(line.stack).toMatch(
    /^Error: x+…\n +at .*log\.test\.ts[^]*\nCaused by: RangeError: no such row\n +at readRow [^]*\nCaused by: the table is empty$/,
  );
});

test("a circle of causes ends", () => {
  const error = new Error("again");
  error.cause = new Error("and again", { cause: error });
  expect(stackOf(error)?.match(/again/g)).toHaveLength(2);
});

test("an expected error has no stack, unless it wraps a bug", () => {
  expect(stackOf(new StartError("KILN_PORT is wrong"))).toBeUndefined();
  expect(stackOf(new CacheError("It cannot be read", { cause: new Error("no answer") }))).toBeUndefined();
  expect(stackOf(new CacheError("It cannot be read", { cause: new TypeError("x is null") }))).toContain("x is null");
});

test("real outages have no stack, and a wrong statement has one", async () => {
  const [postgres, redis] = await Promise.all([startPostgres(await tempDir()), startRedis(await tempDir())]);
  for (const server of [postgres, redis]) onCleanup(() => server.stop());
  const sql = connect(postgres.url);
  const client = await connectRedis(redis.url, () => undefined);
  onCleanup(() => client.disconnect());
  onCleanup(() => sql.end({ timeout: 0 }));
  const cause = await thrownBy(sql`select from nowhere`);
  expect(stackOf(new CacheError("The index cannot be used", { cause }))).toContain('"nowhere" does not exist');

  await Promise.all([postgres.stop(), redis.stop()]);
  await waitFor("the client to notice", () => client.status !== "ready");
  const calls = [sql`select 1`, client.ping(), fetch(`http://127.0.0.1:${await freePort()}`)];
  expect((await Promise.all(calls.map(thrownBy))).map(stackOf)).toEqual([undefined, undefined, undefined]);
});

test("a process goes on while nobody reads its log, and loses no line when it exits", async () => {
  const script = `
    const { log, flushAndExit } = await import(${JSON.stringify(`${import.meta.dirname}/log.ts`)});
    for (let line = 0; line < 2000; line++) log("info", "x".repeat(1000), { line });
    process.stderr.write("all logged");
    await flushAndExit(3);`;
  const child = spawn(process.execPath, ["--import", "tsx", "--input-type=module", "-e", script]);
  onCleanup(() => child.kill("SIGKILL"));
  const exited = once(child, "exit");
  expect(String(await once(child.stderr, "data"))).toBe("all logged");
  const lines = (await readText(child.stdout)).trimEnd().split("\n");
  expect([lines.length, JSON.parse(lines.at(-1)!).line, (await exited)[0]]).toEqual([2000, 1999, 3]);
});
