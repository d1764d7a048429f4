import { readFileSync } from "node:fs";
import { fetchFromFarm, startFarm, startMachine } from "@kiln/testkit";
import { freshProject, mebibytesOf, mustSucceed, serverPid, timed, type Figure } from "./measure";

const FETCHED = 200;

/** Milliseconds of CPU that a process and its living descendants have used, and those that they have reaped. */
function cpuOf(pid: number, withDescendants: boolean): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").map(Number);
  const [own, reaped] = [10 * (fields[11] + fields[12]), 10 * (fields[13] + fields[14])];
  if (!withDescendants) return own;
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
  return children.reduce((sum, child) => sum + cpuOf(Number(child), true), own + reaped);
}

/** Time, CPU and memory for each step, as the number of independent steps grows. One farm builds them all, once. */
export async function benchGrowth(counts: number[]): Promise<Figure[]> {
  const machines = await Promise.all([startMachine(), startMachine()]);
  const farm = await startFarm({ machines: machines.map((machine) => machine.line({ slots: 4 })) });
  const [api, worker] = [serverPid(farm, "api"), serverPid(farm, "worker")];
  const postgres = Number.parseInt(readFileSync(`${farm.dataDir}/postgres/data/postmaster.pid`, "utf8"));
  const cpu = () => [
    cpuOf(api, false),
    cpuOf(worker, false),
    cpuOf(postgres, true),
    cpuOf(serverPid(farm, "redis"), false),
  ];
  mustSucceed(await farm.build(await freshProject("wide")));

  const figures: Figure[] = [];
  for (const count of counts) {
    const [dir, before] = [await freshProject("many", `count = "${count}";`), cpu()];
    const [seconds, run] = await timed(() => farm.build(dir));
    const [ofApi, ofWorker, ofPostgres, ofRedis] = cpu().map((ms, index) => (ms - before[index]) / count);
    const notes = {
      "API's CPU ms/step": ofApi,
      "worker's": ofWorker,
      "PostgreSQL's": ofPostgres,
      "Redis's": ofRedis,
      "API's peak MiB": mebibytesOf(api),
      "evaluator's peak MiB": mebibytesOf(serverPid(farm, "evaluator")),
      "worker's peak MiB": mebibytesOf(worker),
    };
    const outputs = mustSucceed(run).jobs.map((job) => job.outputs?.out);
    await fetchFromFarm(
      farm,
      outputs.filter((_, index) => index % Math.ceil(count / FETCHED) === 0),
    );
    const samples = [(1000 * seconds) / count];
    figures.push({ workload: "growth", contender: `${count} steps`, samples, unit: "ms/step", notes });
  }
  return figures;
}
