import { chmod, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { connect } from "@kiln/db";
import { fetchFromFarm, kiln, mountSmallDisk, openGate, release, startedOn, tempDir, waitFor } from "@kiln/testkit";
import { afterEach, describe, expect, it } from "vitest";
import { isRunning } from "../scheduling/scheduling.fixture";
import { watchedBucket } from "./caches";
import { startCluster } from "./cluster";

const settings = { KILN_LEASE_SECONDS: "3", KILN_STALL_TIMEOUT: "3", KILN_MAX_TRIES: "4", KILN_DRAIN_SECONDS: "600" };
const cluster = await startCluster(await watchedBucket(), settings, 1);
const { farm, clients, cache } = cluster;
const [worker] = cluster.workers;
const slow = await cluster.addMachine(2, { features: ["slow"] });
const fast = await cluster.addMachine(2, { features: ["fast"], speed: 10 });

const items = async (path) => (await farm.api("GET", path)).items;
const stateOf = ({ id }) => farm.api("GET", `/machines/${id}`);
const drain = ({ id }, drained) => farm.api("POST", `/machines/${id}/${drained ? "drain" : "resume"}`);
const starts = (name, ...machines) => startedOn(...machines).filter((one) => one === name).length;
const started = (name, machine, times = 1) => waitFor(`${name} to start`, () => starts(name, machine) >= times);
const gated = (name, then = "echo > $out", attrs = "") =>
  `${name} = drv "${name}" "echo early; \${gate "${name}"}; ${then}" { ${attrs} };`;

/** Starts `kiln build`, and returns functions that inspect the job `name`. */
function submit(name, jobs) {
  const done = farm.build(release(`rec { ${jobs} }`));
  const step = async () => {
    const [{ id }] = await waitFor(
      "an evaluation",
      async () => (await items("/evaluations")).length && items("/evaluations"),
    );
    const job = (await items(`/evaluations/${id}/jobs`)).find((one) => one.name === name);
    return job && (await items(`/builds/${job.build}/steps?limit=1`))[0];
  };
  return {
    done,
    step,
    until: (test) => waitFor(`${name} to pass ${test}`, () => step().then((found) => found && test(found) && found)),
    async history() {
      expect((await done).job(name).status).toBe("succeeded");
      return (await step()).attempts.map(({ status, machine }) => [status, machine]);
    },
  };
}

/** Starts a job on the slow machine, and then frees the fast one, so that it can take the job over. */
async function submitToSlow(name, jobs) {
  await drain(fast, true);
  const run = submit(name, jobs);
  await started(name, slow);
  await drain(fast, false);
  return run;
}

afterEach(async () => {
  for (const machine of [slow, fast]) {
    await waitFor("a healthy, idle machine", () => stateOf(machine).then((m) => m.health === "up" && !m.busySlots));
  }
  expect([...cluster.apis, worker].flatMap(({ crashes }) => crashes)).toEqual([]);
});

describe("processes that share no folder", () => {
  it("show a live log and events on every API", async () => {
    const run = submit("live", gated("live", "echo late; echo > $out"));
    const [{ id }] = (await run.until(({ attempts }) => attempts.length > 0)).attempts;
    const follow = (path) =>
      clients.map(({ url }) => {
        const seen = { text: "", stop: new AbortController() };
        const collect = new WritableStream({ write: (bytes) => void (seen.text += Buffer.from(bytes)) });
        fetch(`${url}/api/v1${path}`, { signal: seen.stop.signal })
          .then(({ body }) => body.pipeTo(collect))
          .catch(() => null);
        return seen;
      });
    const [logs, events] = [follow(`/attempts/${id}/log/stream`), follow("/events")];
    const logOf = ({ text }) =>
      [...text.matchAll(/^data: (.*)/gm)].map(([, data]) => Buffer.from(data, "base64")).join("");
    await waitFor("the first line on both", () => logs.every((seen) => logOf(seen).includes("early")));
    await waitFor("the first event on both", () => events.every(({ text }) => text.includes("builds")));
    for (const seen of events) seen.text = "";
    await openGate("live", fast);
    await waitFor("the last line on both", () => logs.every((seen) => logOf(seen).includes("early\nlate\n")));
    await waitFor("another event on both", () => events.every(({ text }) => text.includes("builds")));
    for (const { stop } of [...logs, ...events]) stop.abort();
    expect(await run.history()).toEqual([["succeeded", fast.name]]);
  });

  it("leave a machine to the workers whose selector matches it, and say when there is none", async () => {
    await worker.end("SIGINT");
    const limited = await cluster.prepareWorker("limited", { KILN_WORKER_MACHINES: slow.name });
    await limited.start();
    const logins = fast.connections();
    const far = `far = drv "far" "echo > $out" { requiredSystemFeatures = [ "fast" ]; };`;
    const run = submit("far", `${far} near = plain "near" [ ];`);
    await started("near", slow);
    await run.until(({ reason }) => reason?.includes("no running worker has it in its KILN_WORKER_MACHINES"));
    expect(fast.connections()).toBe(logins);
    await worker.start();
    expect(await run.history()).toEqual([["succeeded", fast.name]]);
    expect(await limited.end("SIGTERM")).toBe(0);
  });
});

it("a process that meets a fault late in its start exits, and does not live on with its lease", async () => {
  const sql = connect(cluster.postgres.url, 1);
  await sql`alter table collections rename to hidden`;
  const { code, stderr } = await kiln(["api"], { env: { ...cluster.settings, KILN_PORT: "0" } });
  await sql`alter table hidden rename to collections`;
  await sql.end();
  expect([code, stderr]).toEqual([1, expect.stringContaining('could not start: relation "collections"')]);
});

describe("a worker", () => {
  it("that gets SIGTERM finishes its steps and takes no more", async () => {
    const run = submit("second", `${gated("first")} second = plain "second" [ first ];`);
    await started("first", fast);
    const exit = worker.end("SIGTERM");
    await waitFor("it to drain", async () => (await items("/processes")).some(({ draining }) => draining));
    await openGate("first", fast);
    expect(await exit).toBe(0);
    await run.until(({ reason }) => reason?.includes("No worker is running"));

    const hasty = await cluster.prepareWorker("hasty", { KILN_DRAIN_SECONDS: "1" });
    await hasty.start();
    await run.done;
    expect([starts("first", slow, fast), starts("second", slow, fast)]).toEqual([1, 1]);

    const endless = submit("endless", gated("endless"));
    await started("endless", fast);
    expect(await hasty.end("SIGTERM")).toBe(0);
    await openGate("endless", fast);
    await worker.start();
    expect((await endless.history()).map(([status]) => status)).toEqual(["interrupted", "succeeded"]);
  });

  it("that is killed with an output unpublished has it fetched, not built on a better machine", async () => {
    const run = await submitToSlow("kept", gated("kept", "echo kept > $out"));
    cache.refuseWrites(true);
    await openGate("kept", slow, fast);
    await run.until(({ attempts }) => attempts.some(({ error }) => error?.includes("Trying again")));
    await worker.end("SIGKILL");
    await run.until(({ status }) => status === "ready");
    cache.refuseWrites(false);
    await worker.start();
    expect((await run.history()).at(-1)).toEqual(["succeeded", slow.name]);
    expect(starts("kept", slow, fast)).toBe(1);
    const { out } = (await run.done).job("kept").outputs;
    expect((await fetchFromFarm(farm, [out])).read(out)).toBe("kept\n");
  });

  it("that is paused loses its build, and what it says on waking does not count", async () => {
    const run = submit("fenced", gated("fenced"));
    await started("fenced", fast);
    const heir = await cluster.prepareWorker("heir");
    await heir.start();
    worker.signal("SIGSTOP");
    await started("fenced", fast, 2);
    worker.signal("SIGCONT");
    await waitFor("a new lease", async () => (await items("/processes")).some(({ pid }) => pid === worker.pid));
    await worker.end("SIGTERM");
    await openGate("fenced", fast);
    expect((await run.history()).map(([status]) => status)).toEqual(["interrupted", "succeeded"]);
    await Promise.all([heir.end("SIGTERM"), worker.start()]);
  });
});

describe("a connection", () => {
  const large = "seq 2000000 > $out";

  it("that is cut while an output comes back costs no build", async () => {
    const run = submit("cut", gated("cut", large));
    await started("cut", fast);
    await Promise.all([fast.wire.after(3e6, 60_000, () => fast.wire.cut()), openGate("cut", slow, fast)]);
    expect(await run.history()).toEqual([["succeeded", fast.name]]);
    expect(starts("cut", slow, fast)).toBe(1);
  });

  it("that stalls in a transfer sends the step elsewhere", async () => {
    const run = submit("stalled", gated("stalled", large));
    await started("stalled", fast);
    await Promise.all([fast.wire.after(3e6, 60_000, () => fast.wire.stall(true)), openGate("stalled", slow, fast)]);
    await started("stalled", slow);
    fast.wire.stall(false);
    expect(await run.history()).toEqual([
      ["interrupted", fast.name],
      ["succeeded", slow.name],
    ]);
  });

  it("that drops unnoticed by the machine has its build stopped there", async () => {
    const run = submit("dropped", gated("dropped"));
    await started("dropped", fast);
    fast.wire.cut(true);
    await openGate("dropped", slow);
    expect((await run.history()).at(-1)).toEqual(["succeeded", slow.name]);
    await waitFor("the old build to end", () => !isRunning("/shared/gate-dropped"));
  });
});

it("a step that brings down every machine ends as aborted, and its neighbour and the machines go on", async () => {
  const run = submit("poison", `${gated("poison")} ${gated("neighbour")}`);
  const counts = new Map([slow, fast].map((machine) => [machine, 0]));
  for (let tries = 0; tries < 4; tries++) {
    const [victim, count] = await waitFor("the next try", async () => {
      // Once the two are kept apart, either may be the one that has to wait for the other.
      if ((await run.step())?.reason?.includes("either may be the cause")) await openGate("neighbour", slow, fast);
      return [...counts].find(([m, n]) => starts("poison", m) > n);
    });
    counts.set(victim, count + 1);
    await victim.stop();
    await victim.start();
  }
  await openGate("neighbour", slow, fast);
  const { job } = await run.done;
  expect(job("poison")).toMatchObject({ status: "aborted", error: expect.stringContaining("Given up after 4 tries") });
  expect(job("neighbour").status).toBe("succeeded");
});

it("an evaluation waits out a cache that cannot be written", async () => {
  cache.refusals.length = 0;
  cache.refuseWrites(true);
  const done = farm.build({ ...release(`{ late = drv "late" "cat \${./source} > $out" { }; }`), source: "late" });
  const refused = () => cache.refusals.filter((key) => key.startsWith("partial/")).length;
  await waitFor("several attempts to write to the cache", () => refused() > 3);
  expect((await items("/evaluations"))[0].status).toBe("evaluating");
  cache.refuseWrites(false);
  expect((await done).job("late").status).toBe("succeeded");
});

describe("a machine", () => {
  async function withMachine(options, test) {
    const machine = await cluster.addMachine(1, { ...options, speed: 100 });
    await waitFor("it to be up", async () => (await stateOf(machine)).health === "up");
    await test(machine);
    await farm.api("DELETE", `/machines/${machine.id}`);
  }

  it("whose disk fills up is taken out with that reason, and the step runs elsewhere", async () => {
    const disk = await mountSmallDisk(80);
    await withMachine({ disk }, async (small) => {
      await openGate("bulky", slow, fast);
      const run = submit("bulky", gated("bulky", "seq 100000 > $out"));
      await started("bulky", small);
      await disk.fill();
      await openGate("bulky", small);
      expect(await run.history()).toEqual([
        ["interrupted", small.name],
        ["succeeded", fast.name],
      ]);
      expect(await stateOf(small)).toMatchObject({ health: "down", error: expect.stringContaining("is full") });
    });
  });

  it("whose Nix breaks is taken out with Nix's words, and the step runs elsewhere", async () => {
    const nixBin = await tempDir();
    await withMachine({ nixBin }, async (broken) => {
      await writeFile(join(nixBin, "nix-store"), "#!/bin/sh\necho 'error: database is corrupt' >&2; exit 1");
      await chmod(join(nixBin, "nix-store"), 0o755);
      broken.wire.cut();
      expect((await submit("moved", `moved = plain "moved" [ ];`).history()).at(-1)).toEqual(["succeeded", fast.name]);
      expect(await stateOf(broken)).toMatchObject({ health: "down", error: expect.stringContaining("is corrupt") });
    });
  });

  it("that collects its garbage keeps the inputs of a running step, and is sent again what it has dropped", async () => {
    const on = (feature) => `requiredSystemFeatures = [ "${feature}" ];`;
    const input = `input = drv "input" "echo input > $out" { ${on("fast")} };`;
    const user = (name) => `${input} ${gated(name, "cat ${input} > $out", on("slow"))}`;
    const first = submit("reader", user("reader"));
    await started("reader", slow);
    expect((await slow.store.run("nix-store", ["--gc"])).code).toBe(0);
    await openGate("reader", slow);
    expect(await first.history()).toEqual([["succeeded", slow.name]]);

    const { out } = (await first.done).job("input").outputs;
    slow.wire.cut();
    await waitFor("the input to go", () => slow.store.run("nix-store", ["--gc"]).then(() => !slow.store.has(out)));
    await openGate("rereader", slow);
    expect(await submit("rereader", user("rereader")).history()).toEqual([["succeeded", slow.name]]);
  });
});
