import { once } from "node:events";
import { configureLog, log, notice } from "@kiln/server/log";
import { unusedVariables } from "@kiln/settings";
import { forgetFarm, recordFarm } from "../farm/record";
import { print, printStderr } from "../terminal/output";
import { configure, type UpOptions } from "../up/configuration";
import { recordExternalServices } from "../up/external-services";
import { lockDataFolder } from "../up/lock";
import { checkDataFolder, preflight } from "../up/preflight";
import { endOrphanedServers } from "../up/recovery";
import { ServerRefused } from "../up/server-process";
import { Services } from "../up/services";
import { welcome } from "../up/welcome";

export async function up(options: UpOptions): Promise<void> {
  const configuration = configure(options, process.env);
  const dataDir = configuration.settings.KILN_DATA_DIR;
  configureLog("up", configuration.settings);
  for (const warning of unusedVariables(process.env)) log("warn", warning);
  // The greeting is plain text, even in a pipe, unless KILN_LOG_FORMAT asks for JSON on every line.
  const onlyJson = configuration.settings.KILN_LOG_FORMAT === "json";
  const say = onlyJson ? notice : printStderr;
  checkDataFolder(dataDir, !configuration.env.KILN_DATABASE_URL);
  const lock = lockDataFolder(dataDir);
  const stopping = stopRequests();
  const stopRequested = once(stopping.signal, "abort");
  const services = new Services(stopping.signal);
  try {
    await endOrphanedServers(configuration);
    await preflight(configuration);
    say(`Starting Kiln in ${dataDir}`);
    const url = await services.start(configuration, options.workers);
    const greeting = await welcome(url, configuration);
    recordExternalServices(configuration);
    recordFarm(dataDir, url);
    if (onlyJson) notice(`Kiln is running at ${url}`, { url, dataDir });
    else print(greeting);
    // A parent that forked this process, as `npm start` does, gets the same "ready" message that the servers send to
    // us.
    if (process.connected) process.send?.({ type: "ready", url, dataDir });
    await stopRequested;
    say("Stopping Kiln");
  } catch (error) {
    if (error instanceof ServerRefused) process.exitCode = error.exitStatus;
    // A start that was interrupted on request has not failed.
    else if (!stopping.signal.aborted) throw error;
  } finally {
    stopping.abort();
    forgetFarm(dataDir);
    await services.stop();
    lock.release();
  }
}

/** Repeated signals change nothing: under npm one Ctrl-C arrives twice, and stopping has deadlines of its own. */
function stopRequests(): AbortController {
  const stopping = new AbortController();
  for (const event of ["SIGINT", "SIGTERM", "SIGHUP", "disconnect"]) process.on(event, () => stopping.abort());
  // The children keep this process alive; the channel to a parent should not.
  process.channel?.unref();
  return stopping;
}
