import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { adoptChild, kilnEnvironment, kilnProgram, tempDir, waitFor } from "@kiln/testkit";

/** A `kiln api` or `kiln worker` that shares no folder with any other. */
export async function prepareServer(role: "api" | "worker", name: string, settings: NodeJS.ProcessEnv) {
  const [dataDir, tmpDir] = [join(await tempDir(), "data"), await tempDir()];
  const env = { ...(await kilnEnvironment()), KILN_DATA_DIR: dataDir, TMPDIR: tmpDir, ...settings };
  let child: ChildProcess;
  let exited: Promise<unknown>;
  let expected = false;

  const server = {
    name,
    dataDir,
    tmpDir,
    pid: 0,
    output: "",
    /** How the process ended, for each exit that the test did not cause. */
    crashes: [] as string[],
    get running() {
      return child.exitCode === null && child.signalCode === null;
    },
    /** A start fails while PostgreSQL, Redis or the cache is unavailable. It is retried, as a service manager would. */
    async start(): Promise<void> {
      await waitFor(`${name} to start`, async () => {
        const from = server.output.length;
        expected = true;
        child = adoptChild(spawn(process.execPath, [kilnProgram(), role], { env, stdio: ["ignore", "pipe", "pipe"] }));
        server.pid = child.pid!;
        for (const stream of [child.stdout!, child.stderr!]) stream.on("data", (text) => (server.output += text));
        exited = once(child, "exit").then(([code, signal]) => {
          if (!expected) server.crashes.push(`${name} ended with ${signal ?? code}: ${server.output.slice(-2000)}`);
        });
        await waitFor(`${name} to serve`, () => server.output.includes(" is running", from) || !server.running);
        expected = !server.running;
        return server.running;
      }).catch((error) => Promise.reject(new Error(`${error.message}:\n${server.output.slice(-2000)}`)));
    },
    signal: (signal: NodeJS.Signals) => void child.kill(signal),
    async end(signal: NodeJS.Signals): Promise<number | null> {
      expected = true;
      child.kill(signal);
      await exited;
      return child.exitCode;
    },
  };
  return server;
}

export type Server = Awaited<ReturnType<typeof prepareServer>>;
