import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { adoptChild, kilnEnvironment, kilnProgram, tempDir, waitFor } from "@kiln/testkit";

/** One start can take 15 s on a loaded host, and an outage at any moment of it makes it fail. */
const RESTARTS_MS = 180_000;

/** A `kiln api` or `kiln worker` that shares no folder with any other. Its output also goes to `logFile`. */
export async function prepareServer(
  role: "api" | "worker",
  name: string,
  settings: NodeJS.ProcessEnv,
  logFile: string,
) {
  const [dataDir, tmpDir] = [join(await tempDir(), "data"), await tempDir()];
  const env = { ...(await kilnEnvironment()), KILN_DATA_DIR: dataDir, TMPDIR: tmpDir, ...settings };
  let child: ChildProcess;
  let exited: Promise<unknown>;
  let expected = false;

  function record(text: string): void {
    server.output += text;
    appendFileSync(logFile, text);
  }

  /** Resolves with whether the process serves. Otherwise it has exited. */
  async function launch(): Promise<boolean> {
    const from = server.output.length;
    expected = true;
    child = adoptChild(spawn(process.execPath, [kilnProgram(), role], { env, stdio: ["ignore", "pipe", "pipe"] }));
    server.pid = child.pid!;
    record(`\nStarted as process ${child.pid} at ${new Date().toISOString()}\n`);
    for (const stream of [child.stdout!, child.stderr!]) stream.setEncoding("utf8").on("data", record);
    const closed = once(child, "close");
    exited = once(child, "exit").then(([code, signal]) => {
      if (!expected) server.crashes.push(`${name} ended with ${signal ?? code}: ${server.output.slice(-2000)}`);
    });
    await waitFor(`${name} to serve`, () => server.output.includes(" is running", from) || !server.running);
    expected = !server.running;
    if (expected) await closed;
    return !expected;
  }

  const startFailure = (why: string) => new Error(`${name} did not start: ${why}\n${server.output.slice(-2000)}`);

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
      await waitFor("a start to succeed", launch, RESTARTS_MS).catch((error) =>
        Promise.reject(startFailure(error.message)),
      );
    },
    async startOnce(): Promise<void> {
      const started = await launch().catch((error) => Promise.reject(startFailure(error.message)));
      if (!started) throw startFailure("It exited");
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
