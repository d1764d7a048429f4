import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { Evaluation, Job, Jobset, Page } from "@kiln/contracts";
import { fetchFromFarm, freePort, onCleanup, startFarm, startMachine, waitFor } from "@kiln/testkit";

/** A farm with one machine, and short ways to work with its jobsets, which are addressed as `project:jobset`. */
export async function startJobsetFarm(env: NodeJS.ProcessEnv = {}) {
  const machine = await startMachine();
  const farm = await startFarm({ machines: [machine.line({ slots: 2 })], env });

  const route = (address: string) => `/projects/${address.replace(":", "/jobsets/")}`;
  const jobset = (address: string) => farm.api<Jobset>("GET", route(address));

  /** Runs a command that must succeed, and gives what it prints. */
  async function kiln(...args: string[]): Promise<string> {
    const { code, stdout, stderr } = await farm.kiln(args);
    if (code !== 0) throw new Error(`kiln ${args.join(" ")} exited with status ${String(code)}:\n${stderr}`);
    return stdout;
  }

  const checked = (address: string) =>
    waitFor(`the inputs of ${address} to be looked at`, async () => {
      const state = await jobset(address);
      return !state.pending && state;
    });

  async function finished(id: number) {
    const evaluation = await waitFor(`evaluation ${id} to finish`, async () => {
      const state = await farm.api<Evaluation>("GET", `/evaluations/${id}`);
      return state.finished && state;
    });
    const { items } = await farm.api<Page<Job>>("GET", `/evaluations/${id}/jobs?limit=5000`);
    const job = (name: string) => {
      const found = items.find((candidate) => candidate.name === name);
      if (!found) throw new Error(`Evaluation ${id} has no job ${name}: ${evaluation.error ?? "it has others"}`);
      return found;
    };
    const output = async (name: string) => {
      const path = job(name).outputs?.out;
      if (job(name).status !== "succeeded") throw new Error(`${name} did not succeed: ${String(job(name).error)}`);
      return (await fetchFromFarm(farm, [path])).read(path).trim();
    };
    return { ...evaluation, job, output, statuses: Object.fromEntries(items.map((one) => [one.name, one.status])) };
  }

  /** The evaluation of the inputs that the latest trigger saw, once all its jobs have ended. */
  async function built(address: string) {
    const { evaluation, error } = await checked(address);
    if (error !== null || evaluation === null) throw new Error(`${address} has no evaluation: ${String(error)}`);
    return finished(evaluation);
  }

  const trigger = (address: string, force = false) => farm.api("POST", `${route(address)}/trigger`, { force });

  return {
    farm,
    machine,
    kiln,
    route,
    jobset,
    checked,
    finished,
    built,
    trigger,
    /** Adds a jobset that is never polled, unless the options say otherwise. */
    async add(address: string, url: string, ...options: string[]): Promise<void> {
      const [project = "", name = ""] = address.split(":");
      await kiln("jobset", "add", url, "--project", project, "--name", name, "--no-wait", "--poll", "0", ...options);
    },
    async rebuilt(address: string) {
      await trigger(address);
      return built(address);
    },
    /** The newest first. */
    async evaluations(address: string): Promise<Evaluation[]> {
      const query = `project=${address.replace(":", "&jobset=")}`;
      return (await farm.api<Page<Evaluation>>("GET", `/evaluations?${query}`)).items;
    },
  };
}

/** An HTTP server on loopback, until clean-up. Gives its URL. */
export async function serve(listener: RequestListener): Promise<string> {
  const port = await freePort();
  const server = createServer(listener);
  await once(server.listen(port, "127.0.0.1"), "listening");
  onCleanup(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${port}`;
}

/** Holds an evaluation for as long as a test needs: the Nix expression `hold(name)` has no value until `free(name)`. */
export async function startHolds() {
  const asked = new Set<string>();
  const freed = new Set<string>();
  const waiting = new Map<string, (() => void)[]>();
  const url = await serve((request, response) => {
    const name = request.url?.slice(1) ?? "";
    const answer = () => void response.end(name);
    asked.add(name);
    if (freed.has(name)) answer();
    else waiting.set(name, [...(waiting.get(name) ?? []), answer]);
  });
  return {
    prefix: `${url}/`,
    hold: (name: string) => `(builtins.readFile (builtins.fetchurl "${url}/${name}"))`,
    reached: (name: string) => waitFor(`an evaluation to reach the hold ${name}`, () => asked.has(name)),
    free(name: string): void {
      freed.add(name);
      for (const answer of waiting.get(name) ?? []) answer();
    },
  };
}
