import { realpathSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { endOrphans } from "./orphans";
import { findProgram, missingProgram } from "./programs";
import { type EmbeddedServer, launch, privateFolder } from "./server";
import { socketFolder, socketPath } from "./socket-folder";

export function findRedis(): string {
  const program = findProgram("redis-server") ?? findProgram("valkey-server");
  if (!program) throw missingProgram("redis-server", "redis-server", "set KILN_REDIS_URL to use another Redis");
  return program;
}

/** A private Redis that keeps nothing on disk. It takes the place of any that still runs in `folder`. */
export async function startRedis(folder: string, signal?: AbortSignal): Promise<EmbeddedServer> {
  const program = findRedis();
  const dir = await privateFolder(folder);
  await endOrphans(dir, /^(redis|valkey)-/, "SIGTERM");
  const sockets = await socketFolder(dir);
  const socket = join(sockets.path, "redis.sock");
  const settings = {
    port: "0",
    unixsocket: socket,
    unixsocketperm: "700",
    save: "",
    appendonly: "no",
    // BullMQ breaks if some of a queue's keys vanish.
    "maxmemory-policy": "noeviction",
  };
  return launch({
    name: "Redis",
    dir,
    url: redisUrl(dir),
    sockets,
    command: [program, ...Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value])],
    stopSignals: ["SIGTERM"],
    isReady: () => accepts(socket),
    signal,
  });
}

/** Where the Redis of `folder` is reached while it runs. */
export const redisUrl = (folder: string) => `unix://${join(socketPath(realpathSync(folder)), "redis.sock")}`;

function accepts(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", () => resolve(false));
  });
}
