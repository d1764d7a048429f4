import { readFile } from "node:fs/promises";
import { freePort, LOCAL_SYSTEM, openGate, release, startFarm, startMachine, waitFor } from "@kiln/testkit";
import { describe, expect, it } from "vitest";

const [machine, workerPort] = await Promise.all([startMachine(), freePort()]);
const farm = await startFarm({
  machines: [machine.line({ slots: 1 })],
  env: { KILN_CLOSED: "true", KILN_LOG_FORMAT: "json", KILN_WORKER_PORT: String(workerPort) },
});

const scrape = async () =>
  (await fetch(`${farm.url}/metrics`, { headers: { authorization: `Bearer ${farm.token}` } })).text();
const scrapeWith = (line: string) =>
  waitFor(line, async () => {
    const text = await scrape();
    return text.includes(`\n${line}\n`) && text;
  });
const CLASS = `system="${LOCAL_SYSTEM}",features="",prefers_local="false"`;

const idle = await scrape();
const building = farm.build(
  release(`{
    good = drv "good" "\${gate "go"}; echo > $out" { };
    bad = drv "bad" "\${gate "go"}; echo said by the build; exit 1" { };
  }`),
);
const busy = await scrapeWith(`kiln_steps_ready{${CLASS},reason="busy"} 1`);
await openGate("go", machine);
const run = await building;

describe("the metrics", () => {
  it("need a token on a closed farm", async () => {
    expect((await fetch(`${farm.url}/metrics`)).status).toBe(401);
  });

  it("start at zero, and show the queue and the slots", () => {
    expect(idle.split("\n")).toEqual(
      expect.arrayContaining([
        'kiln_attempts_total{outcome="failed"} 0',
        "kiln_cache_bytes 0",
        "kiln_outbox_waiting 0",
      ]),
    );
    expect(busy.split("\n")).toEqual(
      expect.arrayContaining([
        `kiln_steps_running{${CLASS}} 1`,
        `kiln_class_slots{${CLASS}} 1`,
        `kiln_machine_slots_busy{machine="${machine.name}"} 1`,
        `kiln_machine_state{machine="${machine.name}",state="available"} 1`,
        'kiln_processes{role="worker",state="serving"} 1',
      ]),
    );
  });

  it("include all that the example alerts and the manual name, and the manual has them all", async () => {
    const named = async (file: string) =>
      new Set((await readFile(new URL(file, import.meta.url), "utf8")).match(/\bkiln_\w+/g));
    const [alerts, manual] = await Promise.all([named("../../infra/alerts.yml"), named("../../docs/monitoring.md")]);
    const exported = busy.match(/(?<=^# TYPE )kiln_\w+/gm) ?? [];
    const known = new Set([...exported, ...(busy.match(/^kiln_\w+/gm) ?? [])]);

    expect(alerts.size).toBeGreaterThan(10);
    expect([...alerts, ...manual].filter((name) => !known.has(name))).toEqual([]);
    expect(exported.filter((name) => !manual.has(name))).toEqual([]);
  });
});

it("a worker's port tells of its health and its own process, and nothing of the farm", async () => {
  const ask = (path: string) => fetch(`http://127.0.0.1:${workerPort}${path}`);
  expect(await (await ask("/healthz")).json()).toEqual({ status: "ok" });
  const metrics = await (await ask("/metrics")).text();
  expect(metrics).toMatch(/^process_resident_memory_bytes \d{7}/m);
  expect(metrics).not.toContain("kiln_");
  expect((await ask("/")).status).toBe(404);
});

describe("a farm that has stopped", () => {
  it("has logged only JSON, with the step, attempt and machine of each outcome", async () => {
    await farm.stop();
    const lines = farm
      .output()
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
    const about = { role: "worker", step: expect.any(Number), attempt: expect.any(Number), machine: machine.name };

    expect(lines).toContainEqual(expect.objectContaining({ ...about, name: "good", outcome: "succeeded" }));
    expect(lines).toContainEqual(expect.objectContaining({ ...about, name: "bad", outcome: "failed" }));
    expect(lines).toContainEqual(expect.objectContaining({ evaluation: run.evaluation, outcome: "evaluated" }));
    expect(lines.filter(({ level }) => level === "debug")).toEqual([]);
    expect(farm.output()).not.toContain("said by the build");
  });

  it("goes on from its counts when it starts again", async () => {
    await farm.start();
    expect((await scrapeWith("kiln_cache_paths 1")).split("\n")).toEqual(
      expect.arrayContaining([
        'kiln_attempts_total{outcome="succeeded"} 1',
        'kiln_attempts_total{outcome="failed"} 1',
        'kiln_attempt_phase_seconds_bucket{le="+Inf",phase="building"} 2',
        'kiln_attempt_phase_seconds_count{phase="publishing"} 1',
        'kiln_evaluation_seconds_count{outcome="evaluated"} 1',
      ]),
    );
  });
});
