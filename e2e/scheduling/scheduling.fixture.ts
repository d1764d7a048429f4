import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Evaluation, Job, Machine, Page, Step, Why } from "@kiln/contracts";
import { type FarmOptions, release, startFarm, tempDir, waitFor, writeProject } from "@kiln/testkit";

/** A farm, and short ways to look at its machines and at builds that have yet to finish. */
export async function startWatchedFarm(options: FarmOptions) {
  const farm = await startFarm(options);
  const items = async <T>(path: string) => (await farm.api<Page<T>>("GET", path)).items;
  const machines = () => items<Machine>("/machines");
  const newest = async () => (await items<Evaluation>("/evaluations?limit=1"))[0];

  /** Runs a command that must succeed, and gives what it prints. */
  async function kiln(...args: string[]): Promise<string> {
    const { code, stdout, stderr } = await farm.kiln(args);
    if (code !== 0) throw new Error(`kiln ${args.join(" ")} exited with status ${String(code)}:\n${stderr}`);
    return stdout;
  }

  /** Starts `kiln build` on jobs, and returns once they are queued. `done` is the command's result. */
  async function submit(jobs: string, jobset = "project") {
    const before = (await newest())?.id;
    const done = farm.build(await writeProject(release(jobs), join(await tempDir(), jobset)));
    const { id, error } = await waitFor("the evaluation", async () => {
      const evaluation = await newest();
      return evaluation?.id !== before && Boolean(evaluation?.evaluatedAt) && evaluation;
    });
    if (error !== null) throw new Error(error);
    const builds = new Map(
      (await items<Job>(`/evaluations/${id}/jobs?limit=5000`)).map((job) => [job.name, job.build]),
    );
    const build = (job: string) => String(builds.get(job));
    const why = (job: string) => farm.api<Why>("GET", `/builds/${build(job)}/why`);
    return {
      id: String(id),
      jobs: [...builds.keys()],
      done,
      build,
      why,
      attempts: async (job: string) => (await items<Step>(`/builds/${build(job)}/steps?limit=1`))[0]?.attempts ?? [],
      reaches: (job: string, status: string) =>
        waitFor(`${job} to be ${status}`, async () => (await why(job)).status === status),
    };
  }

  return {
    farm,
    kiln,
    submit,
    machines,
    json: async (...args: string[]): Promise<unknown> => JSON.parse(await kiln(...args, "--json")),
    /** Waits until the farm has this machine, in a state that passes the test. */
    machine: (name: string, test: (machine: Machine) => boolean = () => true) =>
      waitFor(`${name} to pass ${String(test)}`, async () =>
        (await machines()).find((machine) => machine.name === name && test(machine)),
      ),
    log: async (attempt: number) =>
      Buffer.from(await (await fetch(`${farm.url}/api/v1/attempts/${attempt}/log`)).arrayBuffer()),
  };
}

/** Whether a process of this host has this text in its command line. */
export function isRunning(text: string): boolean {
  return readdirSync("/proc").some((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/cmdline`).includes(text);
    } catch {
      // It has ended since the listing.
      return false;
    }
  });
}
