import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { adoptChild } from "./children";
import { onCleanup } from "./clean-up";
import { farmClient, type FarmClient } from "./farm-client";
import { kilnEnvironment, kilnProgram } from "./kiln";
import { tempDir } from "./temp-dir";
import { waitFor } from "./wait";

export interface FarmOptions {
  /** Lines of a machines file. Without any, the farm builds on localhost. */
  machines?: string[];
  workers?: number;
  env?: NodeJS.ProcessEnv;
  dataDir?: string;
  /** A folder of Nix programs with which the farm evaluates, instead of the host's. */
  nixBin?: string;
  /** A folder with the `node` that runs the farm's processes, instead of the one that runs the tests. */
  nodeBin?: string;
}

export interface Farm extends FarmClient {
  dataDir: string;
  machinesFile: string;
  /** Of the latest `kiln up`. */
  pid: number;
  /** All that the farm has printed, over all its starts. */
  output(): string;
  /** Sends SIGTERM, and resolves with the exit status. */
  stop(): Promise<number | null>;
  /** Starts again, on the same data folder and port, with these settings changed. */
  start(changes?: NodeJS.ProcessEnv): Promise<void>;
}

/** Runs the built `kiln up` on a free port, until clean-up. */
export async function startFarm(options: FarmOptions = {}): Promise<Farm> {
  const dir = await tempDir();
  const dataDir = options.dataDir ?? join(dir, "data");
  const machinesFile = join(dir, "machines");
  await writeFile(machinesFile, (options.machines ?? []).map((line) => `${line}\n`).join(""));
  const PATH = [options.nixBin, options.nodeBin, process.env.PATH].filter(Boolean).join(delimiter);
  const env: NodeJS.ProcessEnv = { ...(await kilnEnvironment()), PATH, ...options.env };
  const node = options.nodeBin ? join(options.nodeBin, "node") : process.execPath;
  const args = ["up", "--data", dataDir, "--machines", machinesFile, "--workers", String(options.workers ?? 1)];
  let output = "";
  let child: ChildProcess | undefined;

  const client = farmClient("", "");
  const farm: Farm = Object.assign(client, {
    pid: 0,
    dataDir,
    machinesFile,
    output: () => output,
    stop: () => stop(child),
    async start(changes: NodeJS.ProcessEnv = {}) {
      const port = farm.url ? new URL(farm.url).port : "0";
      const up = adoptChild(
        spawn(node, [kilnProgram(), ...args, "--port", port], {
          env: { ...env, ...changes },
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
        return /Kiln is running at ([^\s"]+)["\n]/.exec(output.slice(from))?.[1];
      };
      farm.url = await waitFor("kiln up to serve", announced, 110_000);
      farm.pid = up.pid ?? 0;
      farm.token = env.KILN_ADMIN_TOKEN || (await readFile(join(dataDir, "admin-token"), "utf8")).trim();
      farm.publicKey = (await farm.api<{ publicKey: string }>("GET", "/cache")).publicKey;
    },
  });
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
