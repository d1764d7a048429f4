import { openGate, release, startedOn, startMachine, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { startWatchedFarm } from "./scheduling.fixture";

const host = await startMachine();
const env = { KILN_MAX_LOG_MIB: "1", KILN_MAX_OUTPUT_MIB: "1" };
const { farm, kiln, submit } = await startWatchedFarm({ machines: [host.line({ slots: 4 })], env });

const gated = (name) => `(drv "${name}" "\${gate "${name}"}; echo > $out" { })`;
const starts = (name) => startedOn(host).filter((one) => one === name).length;
const statuses = ({ jobs }) => Object.fromEntries(jobs.map(({ name, status }) => [name, status]));

test("a job's limits do not hold for its dependency, and a timeout is cached only for that limit", async () => {
  const slow = (name) => `(drv "${name}" "sleep 4; echo > $out" { })`;
  const jobs = (seconds) => `{
    app = plain "app" [ ${slow("below")} ] // { meta = { timeout = 2; maxSilent = 2; }; };
    long = ${slow("long")} // { meta.timeout = ${seconds}; };
    mute = ${slow("mute")} // { meta.maxSilent = ${seconds}; };
    lib = ${slow("lib")} // { meta.timeout = 1; };
  }`;
  const failed = { long: "timed-out", mute: "timed-out", lib: "timed-out" };
  expect(statuses(await farm.build(release(jobs(1))))).toEqual({ app: "succeeded", ...failed });
  expect(statuses(await farm.build(release(jobs(1))))).toEqual({ app: "succeeded", ...failed });
  expect(["long", "mute", "lib"].map(starts)).toEqual([1, 1, 1]);

  const other = await submit(`{ user = plain "user" [ ${slow("lib")} ]; }`, "other");
  expect(statuses(await farm.build(release(jobs(60))))).toMatchObject({ long: "succeeded", mute: "succeeded" });
  expect(statuses(await other.done)).toEqual({ user: "succeeded" });
  expect(statuses(await farm.build(release(jobs(1)))).lib).toBe("succeeded");
});

test("a running step follows the limits of those that want it, as they come and go", async () => {
  const strict = await submit(
    `{ kept = ${gated("kept")} // { meta.timeout = 8; }; left = ${gated("left")} // { meta.timeout = 8; }; }`,
    "strict",
  );
  await waitFor("both to start", () => starts("kept") + starts("left") === 2);
  const since = Date.now();
  const generous = await submit(
    `{ stays = plain "stays" [ ${gated("kept")} ]; goes = plain "goes" [ ${gated("left")} ]; }`,
    "generous",
  );
  await waitFor("the strict limit to pass", () => Date.now() > since + 10_000);
  expect([(await strict.why("kept")).status, (await strict.why("left")).status]).toEqual(["building", "building"]);

  await kiln("cancel", generous.build("goes"));
  await strict.reaches("left", "timed-out");
  await openGate("kept", host);

  expect(statuses(await strict.done)).toEqual({ kept: "succeeded", left: "timed-out" });
  expect(statuses(await generous.done)).toEqual({ stays: "succeeded", goes: "cancelled" });
  expect(starts("kept")).toBe(1);
});

test("a failure by a size limit outlasts a restart of the farm, but not a higher limit", async () => {
  const jobs = release(`{
    loud = drv "loud" "yes $out | head -c 1500000; echo > $out" { };
    large = drv "large" "head -c 1500000 /dev/zero > $out" { };
  }`);
  expect(statuses(await farm.build(jobs))).toEqual({ loud: "log-limit", large: "output-limit" });

  await farm.stop();
  await farm.start({ KILN_MAX_LOG_MIB: "2" });

  expect(statuses(await farm.build(jobs))).toEqual({ loud: "succeeded", large: "output-limit" });
  const { items } = await farm.api("GET", "/failures");
  const { step } = items.find(({ name }) => name === "large");
  expect((await farm.api("GET", `/steps/${step}`)).attempts).toHaveLength(1);
});
