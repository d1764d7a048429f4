// `npm run dev`: a farm that restarts when its sources change, behind a dashboard that reloads in place.
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { forgetBuild } from "./setup/bundles.mjs";
import { ROOT } from "./setup/run.mjs";
import { setUp } from "./setup/set-up.mjs";

await setUp({ forTests: false });
// A fresh clone has these only now.
const { watch } = await import("rolldown");
const { createLogger, createServer } = await import("vite");
const { bundleOf } = await import("../rolldown.config.mjs");

const tell = (message) => console.error(`==> ${message}`);
const options = ["--data", join(ROOT, ".cache", "dev"), "--port", "3100", ...process.argv.slice(2)];
let farm;
let dashboard;
/** Starts and stops take turns, since a data folder has room for one farm. */
let turn = Promise.resolve();
let broken = false;
let ending = false;

const watcher = watch(["api", "worker", "cli"].map(bundleOf));
watcher.on("change", forgetBuild);
watcher.on("event", (event) => {
  if (event.code === "START") broken = false;
  if (event.code === "ERROR") {
    broken = true;
    console.error(event.error.message);
  }
  if (event.code !== "END") return;
  if (broken) tell("Waiting for a change that mends this");
  else turn = turn.then(stopFarm).then(startFarm);
});

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  process.on(signal, async () => {
    ending = true;
    await turn.then(stopFarm);
    process.exit(0);
  });
}

function startFarm() {
  if (ending) return;
  const child = fork(join(ROOT, "dist", "cli", "main.js"), ["up", ...options], { cwd: process.env.INIT_CWD });
  farm = child;
  child.once("message", async ({ url }) => {
    dashboard ??= serveDashboard(url);
    tell(`The dashboard that reloads is at ${await dashboard}`);
  });
  child.once("exit", () => {
    if (farm !== child) return;
    farm = undefined;
    if (!ending) tell("The farm has stopped. The next change starts it again");
  });
}

async function stopFarm() {
  const child = farm;
  farm = undefined;
  if (child?.kill("SIGTERM")) await once(child, "exit");
}

async function serveDashboard(farmUrl) {
  const logger = createLogger("info", { allowClearScreen: false });
  const vite = await createServer({
    root: join(ROOT, "apps", "web"),
    customLogger: {
      ...logger,
      // An open page keeps sending requests while the farm restarts, and their failures are not worth showing.
      error: (message, details) => message.includes("http proxy error") || logger.error(message, details),
    },
    server: { host: "127.0.0.1", proxy: { "/api": farmUrl } },
  });
  await vite.listen();
  return vite.resolvedUrls.local[0];
}
