import { Counter, Gauge, Registry } from "prom-client";

/** This process's own metrics. The library's default set would wake an idle process a hundred times a second. */
export function processMetrics(): Registry {
  const registry = new Registry();
  const registers = [registry];
  const gauge = (name: string, help: string, value: number) => new Gauge({ name, help, registers }).set(value);
  const { user, system } = process.cpuUsage();
  const { rss, heapUsed } = process.memoryUsage();
  new Counter({ name: "process_cpu_seconds_total", help: "CPU time of this process", registers }).inc(
    (user + system) / 1e6,
  );
  gauge("process_resident_memory_bytes", "Memory of this process", rss);
  gauge("process_start_time_seconds", "When this process started", Math.round(performance.timeOrigin / 1000));
  gauge("nodejs_heap_size_used_bytes", "JavaScript heap of this process", heapUsed);
  return registry;
}
