import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { adoptChild, type RunResult } from "./children";
import { onCleanup } from "./clean-up";
import { kiln, kilnEnvironment, type KilnOptions, kilnProgram, writeProject } from "./kiln";
import { tempDir } from "./temp-dir";
import { waitFor } from "./wait";

export interface FarmOptions {
  /** Lines of a machines file. Without any, the farm builds on localhost. */
  machines?: string[];
  workers?: number;
  env?: NodeJS.ProcessEnv;
  dataDir?: string;
}

/** A job as `kiln build --json` prints it. */
export interface BuiltJob {
  name: string;
  status: string;
  build: number | null;
  drvPath: string | null;
  outputs: Record<string, string | null> | null;
  machine: string | null;
  error: string | null;
}

interface BuildDocument {
  evaluation: number;
  jobs: BuiltJob[];
  error?: string;
}

export interface BuildRun extends BuildDocument {
  code: number | null;
  stderr: string;
  /** Throws if there is no such job. */
  job(name: string): BuiltJob;
}

export interface Farm {
  url: string;
  token: string;
  dataDir: string;
  machinesFile: string;
  publicKey: string;
  /** Of the latest `kiln up`. */
  pid: number;
  /** All that the farm has printed, over all its starts. */
  output(): string;
  /** Calls a route as the administrator. `path` may leave out "/api/v1". Throws unless the status is 2xx. */
  api<T = unknown>(method: string, path: string, body?: unknown): Promise<T>;
  kiln(args: readonly string[], options?: KilnOptions): Promise<RunResult>;
  /** Runs `kiln build --json` on these files, or on this folder. */
  build(files: Record<string, string> | string, ...args: string[]): Promise<BuildRun>;
  /** Sends SIGTERM, and resolves with the exit status. */
  stop(): Promise<number | null>;
  /** Starts again, on the same data folder and port. */
  start(): Promise<void>;
}

/** Runs the built `kiln up` on a free port, until clean-up. */
export async function startFarm(options: FarmOptions = {}): Promise<Farm> {
  const dir = await tempDir();
  const dataDir = options.dataDir ?? join(dir, "data");
  const machinesFile = join(dir, "machines");
  await writeFile(machinesFile, (options.machines ?? []).map((line) => `${line}\n`).join(""));
  const env = { ...(await kilnEnvironment()), ...options.env };
  const args = ["up", "--data", dataDir, "--machines", machinesFile, "--workers", String(options.workers ?? 1)];
  let output = "";
  let child: ChildProcess | undefined;

  const farm: Farm = {
    url: "",
    token: "",
    publicKey: "",
    pid: 0,
    dataDir,
    machinesFile,
    output: () => output,
    api: (method, path, body) => call(farm, method, path, body),
    kiln: (args, more) => kiln(args, { ...more, env: { KILN_URL: farm.url, KILN_TOKEN: farm.token, ...more?.env } }),
    build: (files, ...args) => build(farm, files, args),
    stop: () => stop(child),
    async start() {
      const port = farm.url ? new URL(farm.url).port : "0";
      const up = adoptChild(
        spawn(process.execPath, [kilnProgram(), ...args, "--port", port], {
          env,
          stdio: ["ignore", "pipe", "pipe", "ipc"],
        }),
      );
      // Runs before the kill that `adoptChild` registers, which would leave PostgreSQL's shared memory behind.
      onCleanup(() => stop(up));
      child = up;
      const from = output.length;
      let closed = false;
      up.once("close", () => (closed = true));
      for (const stream of [up.stdout, up.stderr]) {
        stream?.setEncoding("utf8").on("data", (text: string) => (output += text));
      }
      const announced = () => {
        if (closed) throw new Error(`kiln up exited with status ${String(up.exitCode)}:\n${output.slice(from)}`);
        return /^Kiln is running at (\S+)\n/m.exec(output.slice(from))?.[1];
      };
      farm.url = await waitFor("kiln up to serve", announced, 110_000);
      farm.pid = up.pid ?? 0;
      farm.token = env.KILN_ADMIN_TOKEN || (await readFile(join(dataDir, "admin-token"), "utf8")).trim();
      farm.publicKey = (await farm.api<{ publicKey: string }>("GET", "/cache")).publicKey;
    },
  };
  await farm.start();
  return farm;
}

async function stop(child: ChildProcess | undefined): Promise<number | null> {
  if (child?.exitCode === null && child.signalCode === null) {
    const exited = once(child, "exit");
    child.kill("SIGTERM");
    await exited;
  }
  return child?.exitCode ?? null;
}

async function call<T>(farm: Farm, method: string, path: string, body: unknown): Promise<T> {
  const response = await fetch(farm.url + (path.startsWith("/api/") ? path : `/api/v1${path}`), {
    method,
    headers: {
      authorization: `Bearer ${farm.token}`,
      // A connection kept from before a restart would fail the next call.
      connection: "close",
      ...(body !== undefined && { "content-type": "application/json" }),
    },
    body: body === undefined ? undefined : JSON.stringify(body),
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${detailOf(text)}`);
  // The test names the type that it expects, and its assertions check it.
  return JSON.parse(text || "null") as T;
}

function detailOf(text: string): string {
  const problem: unknown = text.startsWith("{") ? JSON.parse(text) : null;
  return typeof problem === "object" && problem !== null && "detail" in problem ? String(problem.detail) : text;
}

async function build(farm: Farm, files: Record<string, string> | string, args: string[]): Promise<BuildRun> {
  const dir = typeof files === "string" ? files : await writeProject(files);
  const { code, stdout, stderr } = await farm.kiln(["build", dir, "--json", ...args]);
  if (stdout === "") throw new Error(`kiln build exited with status ${String(code)} and no result:\n${stderr}`);
  // The CLI's own tests check this shape.
  const document = JSON.parse(stdout) as BuildDocument;
  const job = (name: string) => {
    const found = document.jobs.find((candidate) => candidate.name === name);
    if (!found) throw new Error(`Evaluation ${document.evaluation} has no job ${name}:\n${stderr}`);
    return found;
  };
  return { ...document, code, stderr, job };
}
