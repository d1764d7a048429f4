import { mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openLocalStore, removeTree, type LocalStore } from "@kiln/local-nix";
import { configuredProxies } from "@kiln/outgoing";
import { messageOf } from "../terminal/exit";
import { checkPort } from "../up/port";
import { checkCache, checkUpstreams } from "./caches";
import { Database } from "./database";
import { fault, faultOf, ok, runCheck, warning, type CheckResult, type Finding } from "./finding";
import { checkData } from "./folders";
import type { Installation } from "./installation";
import { checkJails } from "./jail";
import {
  checkBuildSandbox,
  checkMachines,
  checkNoMachines,
  findMachines,
  isLocal,
  type CheckedMachine,
} from "./machines";
import { checkGit, checkNix, checkNode, checkTools } from "./programs";
import { checkRedis } from "./redis";

const REINSTALL = "Check that the program runs, or install it again.";
const SEE_DATABASE = "Check that PostgreSQL answers.";

const named = (check: string, results: CheckResult[]) => results.map((result): Finding => ({ check, ...result }));

async function check(name: string, remedy: string, run: () => Promise<CheckResult> | CheckResult): Promise<Finding[]> {
  return named(name, [await runCheck(remedy, run)]);
}

/** Starts all checks at once, and gives their findings in the order in which they are shown. None rejects. */
export function runChecks(installation: Installation): Promise<Finding[]>[] {
  const { command, url, env, hasEmbeddedDatabase } = installation;
  const database = new Database(installation);
  const remedyFor = (part: string, variable: string) =>
    env[variable]
      ? `Check ${variable}, and that ${part} runs and lets this host in.`
      : `See the log of "kiln up", and server.log in ${part}'s part of the data folder.`;
  const opened = check("database", remedyFor("PostgreSQL", "KILN_DATABASE_URL"), () => database.check());
  const keys = opened.then(() => check("keys", "Check KILN_SECRET_KEY, or its file.", () => database.checkKeys()));
  const used = () => database.sql !== undefined || (hasEmbeddedDatabase && !env.KILN_DATABASE_URL);

  return [
    check("node", REINSTALL, checkNode),
    ...(command === "worker"
      ? []
      : [
          check("nix", "Install Nix 2.8 or later, and check its nix.conf.", checkNix),
          check("git", REINSTALL, checkGit),
          check("programs", REINSTALL, checkTools),
          opened.then(async () => named("sandbox", await checkJails(installation.settings, database.sql))),
        ]),
    check("data folder", "Choose another with --data.", () => checkData(installation)),
    opened,
    check("redis", remedyFor("Redis", "KILN_REDIS_URL"), () => checkRedis(installation)),
    opened.then(() =>
      check("cache", "Check KILN_CACHE_URL, and that its storage is there.", () =>
        checkCache(installation, used(), database.sql),
      ),
    ),
    keys,
    ...(command === "up"
      ? [check("api", 'See the log of "kiln up".', () => (url ? checkApi(url) : checkFreePort(installation)))]
      : []),
    ...(url || env.KILN_DATABASE_URL
      ? [opened.then(() => check("processes", SEE_DATABASE, () => database.checkProcesses()))]
      : []),
    Promise.resolve(named("proxy", checkProxies())),
    checkUpstreams(installation).then((results) => named("upstreams", results)),
    keys.then(() => runMachineChecks(installation, database)),
  ];
}

function checkProxies(): CheckResult[] {
  try {
    return configuredProxies().map(({ name }) => ok(`Requests to other hosts go through ${name}`));
  } catch (error) {
    return [faultOf(error, "Correct it, or unset it.")];
  }
}

async function checkApi(url: string): Promise<CheckResult> {
  const response = await fetch(`${url}/healthz`).catch(() => null);
  if (response?.ok) return ok(`${url} answers`);
  return fault(`${url} ${response ? `answers ${response.status}` : "cannot be reached"}`, 'See the log of "kiln up".');
}

/** A port that is in use is only a warning, because the next start may be given another port. */
async function checkFreePort({ settings: { KILN_HOST: host, KILN_PORT: port } }: Installation): Promise<CheckResult> {
  try {
    await checkPort(host, port, 0);
    return ok(`Not running. Port ${port} on ${host} is free`);
  } catch (error) {
    const { message, remedy } = faultOf(error, "");
    return warning(message, remedy || "Choose another with --port.");
  }
}

async function runMachineChecks(installation: Installation, database: Database): Promise<Finding[]> {
  let found: { machines: CheckedMachine[]; problems: CheckResult[] } = { machines: [], problems: [] };
  const listed = await runCheck("Check KILN_MACHINES_FILE, and that PostgreSQL answers.", async () => {
    found = await findMachines(installation, database);
    return checkNoMachines(installation, database);
  });
  const { machines, problems } = found;
  if (listed.status === "fault") return named("machines", [listed]);

  // The checks use a temporary Nix store, so that they leave nothing in the farm's store.
  let scratch: string | undefined;
  let store: Promise<LocalStore> | undefined;
  const open = async () => openLocalStore((scratch = await mkdtemp(join(tmpdir(), "kiln-doctor-"))));
  const localStore = () => (store ??= open());
  const buildsHere = machines.length === 0 ? installation.settings.KILN_BUILD_LOCALLY : machines.some(isLocal);
  const [tried, sandbox] = await Promise.all([
    checkMachines(installation, machines, { farmKey: database.farmKey, localStore }),
    buildsHere && installation.command !== "api"
      ? check("sandbox", "Mend this host's Nix, or build on other machines.", () => checkBuildSandbox(localStore))
      : [],
  ]);
  const left = await removeScratch(scratch);
  const results = [...problems, ...tried];
  return [...named("machines", results.length > 0 ? results : [listed]), ...sandbox, ...named("sandbox", left)];
}

async function removeScratch(folder: string | undefined): Promise<CheckResult[]> {
  try {
    if (folder !== undefined) await removeTree(folder);
    return [];
  } catch (error) {
    return [warning(`The trial's store was left behind: ${messageOf(error)}`, "Remove it.")];
  }
}
