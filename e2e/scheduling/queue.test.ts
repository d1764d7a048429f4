import { spawn } from "node:child_process";
import { createHash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { connect } from "@kiln/db";
import { postgresUrl } from "@kiln/embedded";
import { adoptChild, LOCAL_SYSTEM, openGate, release, startedOn, startMachine, tempDir, waitFor } from "@kiln/testkit";
import { beforeAll, beforeEach, describe, expect, it } from "vitest";
import { startHolds } from "../jobsets/jobsets.fixture";
import { isRunning, startWatchedFarm } from "./scheduling.fixture";

let farm, kiln, json, submit, machine, log, left, right, holds;

const needs = (feature) => `{ requiredSystemFeatures = [ "${feature}" ]; }`;
const gated = (name, attrs = "{ }", gate = name) => `drv "${name}" "\${gate "${gate}"}; echo > $out" ${attrs}`;
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join("\n");
const named = (prefix, ...hosts) => startedOn(...hosts).filter((name) => name.startsWith(prefix));
const started = (prefix, count = 1) => waitFor(`${prefix} to start`, () => named(prefix, left, right).length >= count);
const statuses = ({ jobs }) => Object.fromEntries(jobs.map(({ name, status }) => [name, status]));
const route = async ({ name }) => `/machines/${(await machine(name)).id}`;
const set = async (host, changes) => farm.api("PATCH", await route(host), changes);
const add = ({ name, keyFile }, feature) =>
  farm.api("POST", "/machines", { name, key: keyFile, systems: [LOCAL_SYSTEM], supportedFeatures: [feature] });

beforeAll(async () => {
  holds = await startHolds();
  const features = ["left", "right", "kvm"];
  [{ farm, kiln, json, submit, machine, log }, left, right] = await Promise.all([
    startWatchedFarm({
      env: {
        KILN_MAX_LOG_MIB: "1",
        KILN_MAX_OUTPUT_MIB: "1",
        KILN_DOWNLOAD_RETRY_SECONDS: "1",
        KILN_ALLOWED_URIS: holds.prefix,
      },
    }),
    startMachine({ features }),
    startMachine({ features }),
  ]);
  await add(left, "left");
  await add(right, "right");
});

beforeEach(async () => {
  await set(left, { maxJobs: 1, speed: 1, supportedFeatures: ["left"] });
  await set(right, { maxJobs: 1, speed: 1, supportedFeatures: ["right"] });
});

describe("a waiting step", () => {
  it("says what each machine lacks, and starts once one has it", async () => {
    const run = await submit(`{ vm = drv "vm" "echo > $out" ${needs("kvm")}; }`);

    expect(await kiln("why", run.build("vm"))).toContain(`${left.name} lacks kvm; ${right.name} lacks kvm`);
    await set(right, { supportedFeatures: ["kvm"] });

    expect((await run.done).job("vm")).toMatchObject({ status: "succeeded", machine: right.name });
  });

  it("names its dependency or the busy machine, has no estimate without history, and goes first when bumped", async () => {
    const run = await submit(`rec {
      hog = ${gated("order-hog", needs("left"))} // { meta.schedulingPriority = 300; };
      after = drv "after" "echo \${hog} > $out" ${needs("right")};
      keen = drv "order-keen" "echo > $out" ${needs("left")} // { meta.schedulingPriority = 200; };
      usual = drv "order-usual" "echo > $out" ${needs("left")};
      meek = drv "order-meek" "echo > $out" ${needs("left")} // { meta.schedulingPriority = 1; };
    }`);
    await started("order-hog");
    await kiln("bump", run.build("meek"));

    const busy = `Waiting for a free slot for ${LOCAL_SYSTEM} with left: ${left.name} has 1 of 1 slots busy`;
    const queue = await json("queue");
    expect(queue.classes).toMatchObject([{ features: ["left"], ready: 3, running: 1, slots: 1, reason: busy }]);
    const noEstimate = expect.stringMatching(/^no build of \S+ has been timed yet$/);
    expect(queue.evaluations).toMatchObject([{ builds: 5, runningSteps: 1, estimatedFinish: null, noEstimate }]);
    expect(await kiln("queue")).toMatch(/ 5 +no estimate: no build of \S+ has been timed yet\n/);
    expect(queue.builds.filter(({ bumped }) => bumped)).toMatchObject([{ job: "meek", reason: busy }]);
    expect(await kiln("why", run.build("after"))).toMatch(
      /Finishes +no estimate: no build of order-hog has been timed yet\n\nWaiting for order-hog\n.*order-hog +running +Running on ssh:/s,
    );
    await openGate("order-hog", left);

    expect((await run.done).code).toBe(0);
    expect(named("order-", left)).toEqual(["order-hog", "order-meek", "order-keen", "order-usual"]);
  });

  it("is expected to finish after the running steps of others, which hold its slots", async () => {
    const sql = connect(postgresUrl(join(farm.dataDir, "postgres")), 1);
    await sql`insert into durations (name, seconds) values ('known-long', 75), ('known-short', 3)`;
    await sql.end();
    await set(left, { maxJobs: 2 });
    const long = await submit(
      `{ ${many(2, (i) => `long${i} = ${gated(`known-long-${i}`, needs("left"), "known")};`)} }`,
      "long",
    );
    await started("known-long", 2);
    const short = await submit(`{ short = drv "known-short" "echo > $out" ${needs("left")}; }`, "short");

    const [[{ startedAt }], why, estimate, queue, printed] = await Promise.all([
      long.attempts("long0"),
      short.why("short"),
      farm.api("GET", `/evaluations/${short.id}/estimate`),
      farm.api("GET", "/queue"),
      kiln("why", short.build("short")),
    ]);
    await openGate("known", left);
    expect((await Promise.all([long.done, short.done])).map(({ code }) => code)).toEqual([0, 0]);

    for (const { estimatedFinish } of [why, estimate, queue.evaluations.at(-1)]) {
      const seconds = (Date.parse(estimatedFinish) - Date.parse(startedAt)) / 1000;
      expect(seconds).toBeGreaterThan(0.8 * 78);
      expect(seconds).toBeLessThan(1.2 * 78);
    }
    expect(printed).toMatch(/Finishes +in about (1m|\d\ds)/);
  });

  it("does not wait behind another class's backlog", async () => {
    await set(left, { maxJobs: 0 });
    const backlog = await submit(
      `{ all = plain "all" (builtins.genList (i: drv "scarce\${toString i}" "" ${needs("left")}) 1000); }`,
    );

    expect((await farm.build(release(`{ quick = plain "quick" [ ]; }`))).code).toBe(0);
    expect((await json("queue")).classes).toMatchObject([{ ready: 1000, wait: "unavailable" }]);
    expect(await json("cancel", "--evaluation", backlog.id)).toEqual({ count: 1 });
    expect(statuses(await backlog.done)).toEqual({ all: "cancelled" });
    expect(await json("queue")).toMatchObject({ classes: [], evaluations: [], builds: [] });
  });

  it("avoids a machine that interrupted it and says so, and each try keeps its log", async () => {
    const speaks = async (run, tries) =>
      waitFor(`the log of try ${tries}`, async () => {
        const attempts = (await run.attempts("tried")).filter(({ phase }) => phase === "building");
        return attempts.length === tries && (await log(attempts.at(-1).id)).length > 0 && attempts;
      });
    const interrupt = async (host) => {
      await host.stop();
      await host.start();
    };
    const blocker = await submit(`{ blocker = ${gated("blocker", needs("right"))}; }`);
    await started("blocker");
    const run = await submit(
      `{ tried = drv "tried" "grep -c start.tried /shared/record; \${gate "tried"}; echo > $out" { }; }`,
    );
    await speaks(run, 1);

    await interrupt(left);
    const avoids = `${left.name} is avoided because it interrupted the step; ${right.name} has 1 of 1 slots busy`;
    await waitFor("the reason", async () => (await run.why("tried")).reason.includes(avoids));
    expect((await json("queue")).classes).toContainEqual(
      expect.objectContaining({ reason: expect.stringContaining(avoids) }),
    );
    await openGate("blocker", right);
    await speaks(run, 2);
    await interrupt(right);
    const attempts = await speaks(run, 3);

    expect(attempts.map(({ status }) => status)).toEqual(["interrupted", "interrupted", "running"]);
    expect(attempts.slice(0, 2).map((attempt) => attempt.machine)).toEqual([left.name, right.name]);
    expect(await Promise.all(attempts.map(async ({ id }) => String(await log(id))))).toEqual(["1\n", "1\n", "2\n"]);
    await openGate("tried", left, right);
    expect([(await blocker.done).code, (await run.done).code]).toEqual([0, 0]);
    for (const { name } of [left, right]) await machine(name, ({ health, busySlots }) => health === "up" && !busySlots);
  });
});

describe("cancelling", () => {
  it("spares a step that another build needs", async () => {
    const run = await submit(
      `let shared = ${gated("shared")}; in { a = plain "a" [ shared ]; b = plain "b" [ shared ]; }`,
    );
    await started("shared");

    await kiln("cancel", run.build("a"));
    await openGate("shared", left, right);

    expect(statuses(await run.done)).toEqual({ a: "cancelled", b: "succeeded" });
    expect(named("shared", left, right)).toHaveLength(1);
    expect(await json("restart", "--evaluation", run.id)).toEqual({ count: 1 });
    await run.reaches("a", "succeeded");
    expect(await farm.kiln(["cancel", run.build("a")])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("is succeeded"),
    });
  });

  it("stops an evaluator, which a restart runs again", async () => {
    const running = farm.build(release(`{ late = plain "late" [ ${holds.hold("late")} ]; }`));
    await holds.reached("late");
    const [{ id }] = (await farm.api("GET", "/evaluations?limit=1")).items;

    await kiln("cancel", "--evaluation", String(id));
    expect(await running).toMatchObject({ code: 1, jobs: [], error: expect.stringContaining("cancelled") });
    holds.free("late");
    await kiln("restart", "--evaluation", String(id));

    const evaluation = () => farm.api("GET", `/evaluations/${id}`);
    await waitFor("the evaluation to finish", async () => (await evaluation()).finished);
    expect(await evaluation()).toMatchObject({ status: "evaluated", counts: { succeeded: 1 } });
  });

  it("stops the remote process within seconds, and is not cached as a failure", async () => {
    const marker = randomUUID();
    const jobs = `{ deaf = drv "deaf" "trap : TERM INT HUP; : ${marker}; \${gate "deaf"}; echo > $out" { }; }`;
    const run = await submit(jobs);
    await started("deaf");
    expect(isRunning(marker)).toBe(true);

    await kiln("cancel", run.build("deaf"));
    await waitFor("the builder to end", () => !isRunning(marker), 10_000);

    expect(statuses(await run.done)).toEqual({ deaf: "cancelled" });
    expect((await json("failures")).failures).toEqual([]);
    await openGate("deaf", left, right);
    expect(statuses(await farm.build(release(jobs)))).toEqual({ deaf: "succeeded" });
  });
});

describe("a failure", () => {
  const jobs = `rec {
    flaky = drv "flaky" "echo the first words; [ -e /shared/gate-mended ]; echo > $out" { };
    near = plain "near" [ flaky ];
    far = plain "far" [ near ];
  }`;
  let run;

  it("is cached, with its first log, until it is cleared", async () => {
    const causeOf = async (built) => (await farm.api("GET", `/builds/${built.job("flaky").build}`)).cause;
    const cause = await causeOf(await farm.build(release(jobs)));
    const again = await (await submit(jobs, "other")).done;

    expect(statuses(again)).toEqual({ flaky: "failed", near: "dependency-failed", far: "dependency-failed" });
    expect(await causeOf(again)).toEqual(cause);
    expect(again.stderr).toContain("the first words");
    expect(named("flaky", left, right)).toHaveLength(1);
    expect((await json("failures")).failures).toMatchObject([{ ...cause, status: "failed" }]);

    expect(await json("failures", "clear", String(cause.step))).toEqual({ count: 1 });
    run = await submit(jobs);
    expect((await run.done).job("flaky").status).toBe("failed");
    expect(named("flaky", left, right)).toHaveLength(2);
  });

  it("that is restarted on an idle farm starts without waiting for a timer", async ({ annotate }) => {
    const delays = [];
    for (let tries = 0; tries < 5; tries++) {
      const asked = Date.now();
      await farm.api("POST", `/builds/${run.build("flaky")}/restart`);
      await run.reaches("flaky", "failed");
      delays.push(Date.parse((await run.attempts("flaky")).at(-1).startedAt) - asked);
    }

    await annotate(`From the request to the attempt: ${delays.join(", ")} ms`);
    expect(Math.min(...delays)).toBeGreaterThanOrEqual(0);
    expect(delays.sort((a, b) => a - b)[2]).toBeLessThan(1000);
  });

  it("that is restarted and succeeds brings back every build that failed by it", async () => {
    await openGate("mended", left, right);
    await kiln("restart", run.build("flaky"));
    await run.reaches("far", "succeeded");

    const { items } = await farm.api("GET", "/evaluations?limit=3");
    expect(items.map(({ counts }) => counts)).toEqual(Array(3).fill({ succeeded: 3 }));
    expect((await json("failures")).failures).toEqual([]);
  });

  it("of a fixed-output derivation does not stand against a corrected one with the same path", async () => {
    const hash = createHash("sha256").update("right\n").digest("hex");
    const fetch = (script) => `{ src = drv "src" "${script}" { outputHashAlgo = "sha256"; outputHash = "${hash}"; }; }`;

    const failing = await submit(fetch("exit 1"));
    await waitFor("the pause to be explained", async () => {
      const { front } = await failing.why("src");
      return /^Waiting until 20\S+ to try again\. It failed on ssh:.* network/.test(front[0]?.reason);
    });
    const wrong = (await failing.done).job("src");
    const corrected = (await farm.build(release(fetch("echo right > $out")))).job("src");

    expect(wrong.error).toContain("The download failed 4 times");

    expect([wrong.status, corrected.status]).toEqual(["failed", "succeeded"]);
    expect(corrected.outputs).toEqual(wrong.outputs);
  });
});

describe("limits", () => {
  const timed = (marker, attrs) => `
    slow = drv "slow" ": ${marker}; while :; do echo busy; sleep 0.1; done" ${attrs} // { meta.timeout = 1; };
    mute = drv "mute" ": ${marker}; sleep 600" ${attrs} // { meta.maxSilent = 1; };`;

  it("end a build for its time, silence, log or output, and bytes that are not UTF-8 are shown", async () => {
    await set(left, { maxJobs: 4 });
    const run = await submit(`{
      ${timed(randomUUID(), "{ }")}
      loud = drv "loud" "yes $out$out$out" { };
      large = drv "large" "head -c 2000000 /dev/zero > $out" { };
      garbled = drv "garbled" "printf 'before \\\\377\\\\376 after\\\\n'; exit 1" { };
    }`);
    const result = await run.done;

    expect(statuses(result)).toEqual({
      slow: "timed-out",
      mute: "timed-out",
      loud: "log-limit",
      large: "output-limit",
      garbled: "failed",
    });
    expect(result.job("mute").error).toContain("silence");
    expect(result.job("large").error).toContain("KILN_MAX_OUTPUT_MIB");
    expect((await log((await run.attempts("loud"))[0].id)).length).toBeLessThanOrEqual(2 ** 20);
    expect(result.stderr).toContain("before \ufffd\ufffd after");
  });

  it("hold behind a Nix daemon, which ignores them", async () => {
    const socket = join(await tempDir(), "socket");
    const host = await startMachine({
      features: ["daemon"],
      conf: "trusted-users = *",
      env: { NIX_REMOTE: `unix://${socket}` },
    });
    const env = { ...host.store.env, NIX_DAEMON_SOCKET_PATH: socket };
    adoptChild(spawn("nix-daemon", ["--store", host.store.root], { env, stdio: "ignore" }));
    await waitFor("the daemon's socket", () => existsSync(socket));
    await add(host, "daemon");
    await set(host, { maxJobs: 2, mandatoryFeatures: ["daemon"] });
    const marker = randomUUID();

    const result = await farm.build(release(`{ ${timed(marker, needs("daemon"))} }`));

    expect(statuses(result)).toEqual({ slow: "timed-out", mute: "timed-out" });
    expect(result.job("slow").error).toMatch(/^The build of .* timed out after 1 seconds$/);
    expect(startedOn(host).sort()).toEqual(["mute", "slow"]);
    await waitFor("the builders to end", () => !isRunning(marker), 10_000);
    await farm.api("DELETE", await route(host));
  });
});

describe("the choice of a machine", () => {
  it("counts the features of structured attributes", async () => {
    const run = await farm.build(
      release(
        `{ shaped = drv "shaped" "echo > \${placeholder "out"}" (${needs("right")} // { __structuredAttrs = true; }); }`,
      ),
    );

    expect(run.job("shaped")).toMatchObject({ status: "succeeded", machine: right.name });
  });

  it("follows the inputs among equals, and past a faster machine only for preferLocalBuild", async () => {
    const userOf = async (name, attrs) => {
      const input = `drv "input-${name}" "echo ${name} > $out" ${needs("right")}`;
      return (await farm.build(release(`{ user = drv "${name}" "cat \${${input}} > $out" ${attrs}; }`))).job("user")
        .machine;
    };

    expect(await userOf("equal", "{ }")).toBe(right.name);
    await set(left, { speed: 10 });
    expect(await userOf("heavy", "{ }")).toBe(left.name);
    expect(await userOf("light", "{ preferLocalBuild = true; }")).toBe(right.name);
  });

  it("keeps plain steps off the only kvm machine while kvm steps wait", async () => {
    await set(left, { maxJobs: 0, supportedFeatures: ["kvm"] });
    const run = await submit(`{
      ${many(3, (i) => `plain${i} = ${gated(`mix-plain${i}`, "{ }", "mix")} // { meta.schedulingPriority = 200; };`)}
      ${many(2, (i) => `kvm${i} = drv "mix-kvm" "echo ${i} > $out" ${needs("kvm")};`)}
    }`);
    await set(left, { maxJobs: 1 });
    await started("mix", 4);
    await openGate("mix", left, right);

    expect((await run.done).code).toBe(0);
    expect(named("mix", left).slice(0, 3)).toEqual(["mix-kvm", "mix-kvm", expect.stringMatching(/^mix-plain/)]);
  });
});

describe("jobsets with shares of 1 and 3", () => {
  /** Queues steps for two new jobsets while no machine has a slot. */
  async function compete(prefix, count, script) {
    await Promise.all([left, right].map((host) => set(host, { maxJobs: 0 })));
    const runs = [];
    for (const shares of [1, 3]) {
      const name = `${prefix}${shares}`;
      runs.push(
        await submit(`{ ${many(count, (i) => `j${i} = drv "${name}" "${script}; echo ${i} > $out" { };`)} }`, name),
      );
      await farm.api("PATCH", `/projects/uploads/jobsets/${name}`, { shares });
    }
    return runs;
  }

  it("get 4 and 12 of one machine's 16 slots, past sshd's ten sessions to a connection", async () => {
    const runs = await compete("wide", 16, "sleep 600");
    await set(left, { maxJobs: 16 });
    await started("wide", 16);

    expect([named("wide1", left).length, named("wide3", left).length]).toEqual([4, 12]);
    expect(await machine(left.name)).toMatchObject({ health: "up", busySlots: 16 });
    await set(left, { maxJobs: 0 });
    for (const { id } of runs) await farm.api("POST", `/evaluations/${id}/cancel`);
    await Promise.all(runs.map(({ done }) => done));
    await machine(left.name, ({ busySlots }) => busySlots === 0);
  });

  it("get machine time in that ratio, to within a step", async ({ annotate }) => {
    const runs = await compete("turns", 36, "sleep 0.03");
    await set(right, { maxJobs: 1 });
    await Promise.race(runs.map(({ done }) => done));
    await farm.api("POST", `/evaluations/${runs[0].id}/cancel`);
    await Promise.all(runs.map(({ done }) => done));

    const [one, three] = await Promise.all(
      runs.map(async (run) => (await Promise.all(run.jobs.map(run.attempts))).flat()),
    );
    const end = three
      .map(({ finishedAt }) => finishedAt)
      .sort()
      .at(-1);
    const took = ({ startedAt, finishedAt }) => Date.parse(finishedAt) - Date.parse(startedAt);
    const times = [one.filter(({ startedAt }) => startedAt < end), three].map((attempts) => attempts.map(took));
    const [light, heavy] = times.map((each) => each.reduce((sum, ms) => sum + ms, 0));
    await annotate(`1 : ${(heavy / light).toFixed(2)}, over ${times.flat().length} steps`);
    expect(Math.abs(heavy / 3 - light)).toBeLessThanOrEqual(Math.max(...times.flat()));
  });
});
