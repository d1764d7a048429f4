import { fork } from "node:child_process";
import { describeExit, type Running, stopChild } from "@kiln/embedded";
import { CommandError, EXIT } from "../terminal/exit";
import { serverBundle, type ServerName } from "./bundles";

export interface ServerProcess extends Running {
  url: string | undefined;
}

/** The API migrates the database before it serves. */
const START_MS = 600_000;
const STOP_MS = 15_000;

/** The server has printed why it cannot start. */
export class ServerRefused extends CommandError {}

/** Forks a server and waits for it to say that it serves. It ends by itself if this process is killed. */
export async function startServer(
  name: ServerName,
  env: NodeJS.ProcessEnv,
  signal: AbortSignal,
): Promise<ServerProcess> {
  // Outside the terminal's process group, so that Ctrl-C reaches only us and the servers stop in order.
  const child = fork(serverBundle(name), { env, detached: true, stdio: ["ignore", "inherit", "inherit", "ipc"] });
  const exited = describeExit(child);
  // SIGTERM would let a worker finish its steps first.
  const stop = () => stopChild(child, [name === "worker" ? "SIGINT" : "SIGTERM"], STOP_MS);

  const waiting = new AbortController();
  const outcome = await new Promise<{ url: string | undefined } | string>((resolve) => {
    child.on("message", (message: unknown) => {
      if (typeof message !== "object" || message === null || !("type" in message) || message.type !== "ready") return;
      resolve({ url: "url" in message && typeof message.url === "string" ? message.url : undefined });
    });
    void exited.then(resolve);
    signal.addEventListener("abort", () => resolve("was stopped"), { signal: waiting.signal });
    setTimeout(resolve, START_MS, "took too long").unref();
  });
  waiting.abort();
  if (typeof outcome === "object") return { ...outcome, exited, stop };

  await stop();
  const message = `The ${name === "api" ? "API" : name} could not start: it ${outcome}`;
  throw child.exitCode === EXIT.usage ? new ServerRefused(message) : new CommandError(message, EXIT.failed);
}
