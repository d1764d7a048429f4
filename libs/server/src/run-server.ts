import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { setFlagsFromString } from "node:v8";
import type { Role } from "@kiln/db/processes";
import { LocalNixError } from "@kiln/local-nix";
import { MachinesFileError } from "@kiln/machines";
import { readSettings, StartError, unusedVariables, type Settings } from "@kiln/settings";
import type { DynamicModule, NestApplicationOptions } from "@nestjs/common";
import { connectInfrastructure } from "./infrastructure";
import { configureLog, faultLog, flushAndExit, log, messageOf, notice, stackOf } from "./log";

const STOP_MS = 15_000;
/** A worker's heap is small, and the buffers of transfers count towards its growth, so it may grow by more. */
const HEAP_GROWTH_PERCENT: Record<Role, number> = { api: 40, worker: 150 };

export interface Server {
  url?: string;
  /** Takes no more work, and resolves once the work in progress is done. */
  drain?(): Promise<void>;
  close(): Promise<void>;
}

// eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Nest declares plain options as a class.
export const NEST_OPTIONS: NestApplicationOptions = {
  abortOnError: false,
  logger: {
    log: () => undefined,
    warn: (message: unknown) => log("warn", messageOf(message), { part: "nest" }),
    // Nest passes either an error, or a message and then the stack as text.
    error: (message: unknown, detail: unknown) => {
      const givenStack = typeof detail === "string" && /\n\s+at /.test(detail) ? detail : undefined;
      log("error", messageOf(message), { part: "nest", stack: stackOf(message) ?? givenStack });
    },
  },
};

/** Runs a server process until it gets a signal, or until the `kiln up` that started it dies. */
export async function runServer(
  role: Role,
  start: (infrastructure: DynamicModule, settings: Settings) => Promise<Server>,
) {
  // On a large host V8 lets the heap grow to four times what is alive before it collects.
  setFlagsFromString(`--heap-growing-percent=${HEAP_GROWTH_PERCENT[role]}`);
  const stopRequested = nextStopRequest();
  // Node's own handler would exit at once, and lose the log's last lines, which may explain the crash.
  process.on("uncaughtException", (error) => {
    process.stderr.write(`The ${role} has crashed: ${stackOf(error) ?? inspect(error)}\n`);
    void flushAndExit(1);
  });
  try {
    const settings = readSettings(process.env);
    configureLog(role, settings);
    // `kiln up` has said this once for all its servers.
    if (!process.send) for (const warning of unusedVariables(process.env)) log("warn", warning);
    const infrastructure = await connectInfrastructure(role, settings);
    const server = await start(infrastructure.module, settings);
    if (process.send) process.send({ type: "ready", url: server.url });
    else notice(`The ${role} is running${server.url ? ` at ${server.url}` : ""}`);

    if ((await stopRequested) === "SIGTERM" && server.drain) {
      await Promise.race([server.drain(), sleep(settings.KILN_DRAIN_SECONDS * 1000), nextStopRequest()]);
    }
    setTimeout(() => process.exit(1), STOP_MS);
    await server.close().catch(faultLog(role));
    await infrastructure.close().catch(faultLog(role));
    await flushAndExit(0);
  } catch (error) {
    const refused = error instanceof StartError || error instanceof LocalNixError || error instanceof MachinesFileError;
    const message = refused ? error.message : `The ${role} could not start: ${messageOf(error)}`;
    const stack = stackOf(error);
    process.stderr.write(stack === undefined ? `${message}\n` : `${message}\n${stack}\n`);
    // What has started so far would otherwise keep the process, and its lease, alive.
    await flushAndExit(refused ? 2 : 1);
  }
}

/** The listeners stay, so that a repeated signal never ends the process outright. */
const nextStopRequest = () =>
  new Promise<string>((resolve) => {
    for (const event of ["SIGINT", "SIGTERM", "disconnect"]) process.on(event, () => resolve(event));
  });
