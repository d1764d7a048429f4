import { createHash } from "node:crypto";
import { readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "@kiln/db";
import { postgresUrl } from "@kiln/embedded";
import { onCleanup, openGate, release, startedOn, startFarm, startMachine, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";

const LINE = "0123456789".repeat(100);
const LINES = 50_000;
const NAMES = [..."abcdefgh"];

const machine = await startMachine();
const farm = await startFarm({ machines: [machine.line({ slots: NAMES.length })] });
const sql = connect(postgresUrl(join(farm.dataDir, "postgres")), 1);
onCleanup(() => sql.end());

function childOfFarm(command: RegExp): number {
  const children = readFileSync(`/proc/${farm.pid}/task/${farm.pid}/children`, "utf8").trim().split(" ");
  return Number(children.find((pid) => command.test(readFileSync(`/proc/${pid}/cmdline`, "utf8"))));
}
const [worker, api, redis] = [/worker/, /\bapi\b/, /redis-server|valkey-server/].map(childOfFarm);
const peakMib = (pid) =>
  Math.round(Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024);

const expected = createHash("sha256");
for (let n = 1; n <= LINES; n++) expected.update(`${n} ${LINE}\n`);
const WHOLE = expected.digest("hex");

async function hashOfStored(attempt: number) {
  const hash = createHash("sha256");
  for await (const piece of (await fetch(`${farm.url}/api/v1/attempts/${attempt}/log`)).body) hash.update(piece);
  return hash.digest("hex");
}

async function hashOfFollowed(response: Response) {
  const hash = createHash("sha256");
  let rest = "";
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const events = (rest + text).split("\n\n");
    rest = events.pop();
    for (const event of events) if (event.startsWith("id: ")) hash.update(event.split("data: ")[1], "base64");
  }
  return hash.digest("hex");
}

async function pauseRedis() {
  process.kill(redis, "SIGSTOP");
  await sleep(6000).finally(() => process.kill(redis, "SIGCONT"));
}

async function refuseWrites() {
  const [info, hidden] = ["nix-cache-info", "hidden"].map((name) => join(farm.dataDir, "cache", name));
  renameSync(info, hidden);
  await sleep(3000).finally(() => renameSync(hidden, info));
}

test.each([
  ["all is well", "well", () => Promise.resolve()],
  ["Redis is stopped, and the cache refuses writes", "ill", () => Promise.all([pauseRedis(), refuseWrites()])],
])("eight logs of 50 MB arrive whole, and cost little memory, while %s", async (_, round, fault) => {
  const script = `\${gate "${round}"}; seq ${LINES} | sed 's/$/ ${LINE}/'; echo > $out`;
  const jobs = NAMES.map((name) => `${name} = drv "${round}-${name}" "${script}" { };`);
  const run = farm.build(release(`{ ${jobs.join(" ")} }`));
  const started = () => startedOn(machine).filter((name) => name.startsWith(round));
  await waitFor("the builds to start", () => started().length === NAMES.length, 120_000);
  const attempts = (await sql`select id from attempts where status = 'running'`).map(({ id }) => id);
  const streams = await Promise.all(attempts.map((id) => fetch(`${farm.url}/api/v1/attempts/${id}/log/stream`)));
  const followed = Promise.all(streams.map(hashOfFollowed));
  await Promise.all([fault(), openGate(round, machine)]);

  expect((await run).code).toBe(0);
  const hashes = [...(await followed), ...(await Promise.all(attempts.map(hashOfStored)))];
  const peaks = { worker: peakMib(worker), api: peakMib(api), redis: peakMib(redis) };
  console.log(`Peak memory in MiB: ${JSON.stringify(peaks)}`);
  expect(hashes).toEqual(Array(2 * NAMES.length).fill(WHOLE));
  expect(peaks.worker).toBeLessThan(300);
  expect(peaks.api).toBeLessThan(300);
  // Redis must not come to hold the 400 MB of logs.
  expect(peaks.redis).toBeLessThan(100);
});
