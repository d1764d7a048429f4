import type { RunResult } from "./children";
import { kiln, writeProject, type KilnOptions } from "./kiln";

/** A job as `kiln build --json` prints it. */
export interface BuiltJob {
  name: string;
  status: string;
  build: number | null;
  drvPath: string | null;
  outputs: Record<string, string | null> | null;
  machine: string | null;
  error: string | null;
  cached: boolean;
  retry: string | null;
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

export interface FarmClient {
  url: string;
  token: string;
  publicKey: string;
  /** Calls a route as the administrator. `path` may leave out "/api/v1". Throws unless the status is 2xx. */
  api<T = unknown>(method: string, path: string, body?: unknown): Promise<T>;
  kiln(args: readonly string[], options?: KilnOptions): Promise<RunResult>;
  /** Runs `kiln build --json` on these files, or on this folder. */
  build(files: Record<string, string> | string, ...args: string[]): Promise<BuildRun>;
}

/** Talks to a farm, however that was started. */
export function farmClient(url: string, token: string): FarmClient {
  const farm: FarmClient = {
    url,
    token,
    publicKey: "",
    api: (method, path, body) => call(farm, method, path, body),
    kiln: (args, more) => kiln(args, { ...more, env: { KILN_URL: farm.url, KILN_TOKEN: farm.token, ...more?.env } }),
    build: (files, ...args) => build(farm, files, args),
  };
  return farm;
}

async function call<T>(farm: FarmClient, method: string, path: string, body: unknown): Promise<T> {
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

async function build(farm: FarmClient, files: Record<string, string> | string, args: string[]): Promise<BuildRun> {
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
