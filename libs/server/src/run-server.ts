import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import type { Role } from "@kiln/db/processes";
import { LocalNixError } from "@kiln/local-nix";
import { MachinesFileError } from "@kiln/machines";
import { readSettings, StartError, type Settings } from "@kiln/settings";
import type { DynamicModule, NestApplicationOptions } from "@nestjs/common";
import { configureLog, faultLog, log, messageOf, notice } from "./log";
import { connectInfrastructure } from "./infrastructure";

const STOP_MS = 15_000;
/** A worker's heap is small, and the buffers of a transfer count against its room. */
const HEAP_GROWTH_PERCENT: Record<Role, number> = { api: 40, worker: 150 };

export interface Server {
  url?: string;
  /** Takes no more work, and resolves once what it has is done. */
  drain?(): Promise<void>;
  close(): Promise<void>;
}

// eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Nest declares plain options as a class.
export const NEST_OPTIONS: NestApplicationOptions = {
  abortOnError: false,
  logger: {
    log: () => undefined,
    warn: (message: unknown) => log("warn", messageOf(message), { part: "nest" }),
    error: (message: unknown) => log("error", messageOf(message), { part: "nest" }),
  },
};

/** The life of a server process: from its settings to a signal, or to the death of the `kiln up` that started it. */
export async function runServer(role: Role, start: (parts: DynamicModule, settings: Settings) => Promise<Server>) {
  // On a large host V8 lets the heap grow to four times what is alive before it collects.
  setFlagsFromString(`--heap-growing-percent=${HEAP_GROWTH_PERCENT[role]}`);
  const stopRequested = nextStopRequest();
  try {
    const settings = readSettings(process.env);
    configureLog(role, settings);
    const parts = await connectInfrastructure(role, settings);
    const server = await start(parts.module, settings);
    if (process.send) process.send({ type: "ready", url: server.url });
    else notice(`The ${role} is running${server.url ? ` at ${server.url}` : ""}`);

    if ((await stopRequested) === "SIGTERM" && server.drain) {
      await Promise.race([server.drain(), sleep(settings.KILN_DRAIN_SECONDS * 1000), nextStopRequest()]);
    }
    setTimeout(() => process.exit(1), STOP_MS);
    await server.close().catch(faultLog(role));
    await parts.close().catch(faultLog(role));
    process.exit(0);
  } catch (error) {
    const refused = error instanceof StartError || error instanceof LocalNixError || error instanceof MachinesFileError;
    const message = refused ? error.message : `The ${role} could not start: ${messageOf(error)}`;
    // What has started so far would keep the process, and its lease, alive.
    process.stderr.write(`${message}\n`, () => process.exit(refused ? 2 : 1));
  }
}

/** The listeners stay, so that a repeated signal never ends the process outright. */
const nextStopRequest = () =>
  new Promise<string>((resolve) => {
    for (const event of ["SIGINT", "SIGTERM", "disconnect"]) process.on(event, () => resolve(event));
  });
