import { startOf } from "@kiln/contracts";
import type { countProcesses, Gauges, readVitals } from "@kiln/db/metrics";
import { byId, type ClassInUse } from "@kiln/db/steps";
import { machinesFor } from "@kiln/scheduler";
import { Gauge, Registry } from "prom-client";
import type { WaitReasons } from "../builds";

/** Repositories choose systems and features, and must not be able to flood Prometheus with series. */
const MAX_CLASSES = 200;
const LONGEST_LABEL = 200;
const OTHER_CLASSES = { system: "other", features: "", prefers_local: "false" };

interface Figures {
  stored: Gauges;
  reasons: WaitReasons;
  classes: readonly ClassInUse[];
  vitals: Awaited<ReturnType<typeof readVitals>>;
  processes: Awaited<ReturnType<typeof countProcesses>>;
  cacheLimit: number;
}

type NewGauge = (name: string, help: string, ...labelNames: string[]) => Gauge;

/** No label names a project, a jobset or a job, because anyone who may read the farm may read the metrics. */
export function farmGauges(figures: Figures): Registry {
  const registry = new Registry();
  const gauge: NewGauge = (name, help, ...labelNames) => new Gauge({ name, help, labelNames, registers: [registry] });
  for (const describe of [queue, backlog, machines, processes, cache]) describe(gauge, figures);
  return registry;
}

function queue(gauge: NewGauge, { stored, reasons, classes }: Figures): void {
  const names = Object.keys(OTHER_CLASSES);
  const ready = gauge("kiln_steps_ready", "Steps that wait only for a slot", ...names, "reason");
  const running = gauge("kiln_steps_running", "Steps that hold a slot", ...names);
  const waited = gauge("kiln_class_wait_seconds", "For how long the oldest ready step has waited", ...names);
  const slots = gauge("kiln_class_slots", "Slots in service that can take the class", ...names);

  const counts = byId(stored.backlog?.ready ?? []);
  const busy = new Map<number, number>();
  for (const id of reasons.machines.flatMap((machine) => machine.busy)) busy.set(id, (busy.get(id) ?? 0) + 1);
  const inUse = classes
    .filter((one) => one.oldestReadySeconds !== null || busy.has(one.id))
    .sort((a, b) => a.id - b.id);
  for (const [index, stepClass] of inUse.entries()) {
    const { id, system, features, prefersLocal } = stepClass;
    const own = {
      system: startOf(system, LONGEST_LABEL),
      features: startOf(features.join(","), LONGEST_LABEL),
      prefers_local: String(prefersLocal),
    };
    const labels = index < MAX_CLASSES ? own : OTHER_CLASSES;
    const count = stepClass.oldestReadySeconds === null ? undefined : counts.get(id);
    if (count) ready.inc({ ...labels, reason: reasons.ofClass(id, count.faultedOn).kind }, count.ready);
    running.inc(labels, busy.get(id) ?? 0);
    if (labels !== own) continue;
    const capable = machinesFor(stepClass, reasons.machines).reduce((sum, { maxJobs }) => sum + maxJobs, 0);
    waited.set(labels, stepClass.oldestReadySeconds ?? 0);
    slots.set(labels, capable);
  }
}

function backlog(gauge: NewGauge, { stored }: Figures): void {
  if (!stored.backlog) return;
  const builds = gauge("kiln_builds", "Unfinished builds", "status");
  for (const status of ["queued", "building"]) builds.set({ status }, 0);
  for (const { status, count } of stored.backlog.builds) builds.set({ status }, count);
  const evaluations = gauge("kiln_evaluations", "Evaluations that wait or run", "status");
  for (const status of ["queued", "evaluating"]) evaluations.set({ status }, 0);
  for (const { status, count } of stored.backlog.evaluations) evaluations.set({ status }, count);

  const { waiting, waited, dropped } = stored.backlog.outbox;
  gauge("kiln_outbox_waiting", "Messages to forges, mail servers and webhooks that are not sent yet").set(waiting);
  gauge("kiln_outbox_wait_seconds", "For how long the oldest of those has waited").set(waited);
  gauge("kiln_outbox_dropped", "Messages that were given up in the last hour").set(dropped);
}

function machines(gauge: NewGauge, { reasons, vitals }: Figures): void {
  const states = gauge("kiln_machine_state", "1 for the state that the machine is in", "machine", "state");
  const slots = gauge("kiln_machine_slots", "The machine's slots", "machine");
  const busy = gauge("kiln_machine_slots_busy", "Those of its slots that are taken", "machine");
  for (const one of reasons.machines) {
    const machine = one.name;
    for (const state of ["available", "drained", "down"]) states.set({ machine, state }, Number(state === one.state));
    slots.set({ machine }, one.maxJobs);
    busy.set({ machine }, one.busy.length);
  }
  const loads = gauge("kiln_machine_load", "The machine's load average", "machine");
  const disks = gauge("kiln_machine_free_disk_bytes", "Free space for the machine's store", "machine");
  for (const { name: machine, load, freeDisk } of vitals) {
    if (load !== null) loads.set({ machine }, load);
    if (freeDisk !== null) disks.set({ machine }, freeDisk);
  }
}

function processes(gauge: NewGauge, figures: Figures): void {
  const counts = gauge("kiln_processes", "Server processes that hold a lease", "role", "state");
  counts.set({ role: "api", state: "serving" }, 0);
  for (const state of ["serving", "draining"]) counts.set({ role: "worker", state }, 0);
  for (const { role, draining, count } of figures.processes) {
    counts.set({ role, state: draining ? "draining" : "serving" }, count);
  }
}

function cache(gauge: NewGauge, { stored, cacheLimit }: Figures): void {
  gauge("kiln_cache_limit_bytes", "KILN_CACHE_MAX_MIB, or 0 for no limit").set(cacheLimit);
  if (!stored.cache) return;
  gauge("kiln_cache_bytes", "Size of the NAR files that Kiln has written").set(stored.cache.bytes);
  gauge("kiln_cache_paths", "Store paths in the cache's index").set(stored.cache.paths);
}
