import { mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openLocalStore, removeTree, type LocalStore } from "@kiln/local-nix";
import { messageOf } from "../terminal/exit";
import { checkPort } from "../up/port";
import { checkCache, checkUpstreams } from "./caches";
import { Database } from "./database";
import { attempt, fault, faultOf, ok, warning, type Finding, type Verdict } from "./finding";
import { checkData } from "./folders";
import { checkBuildSandbox, checkMachines, checkNoMachines, findMachines, isLocal, type Patient } from "./machines";
import { checkGit, checkNamespaces, checkNix, checkNode, checkTools } from "./programs";
import { checkRedis } from "./redis";
import type { Situation } from "./situation";

const REINSTALL = "Check that the program runs, or install it again.";
const SEE_DATABASE = "Check that PostgreSQL answers.";

const named = (check: string, verdicts: Verdict[]) => verdicts.map((verdict): Finding => ({ check, ...verdict }));

async function check(name: string, remedy: string, look: () => Promise<Verdict> | Verdict): Promise<Finding[]> {
  return named(name, [await attempt(remedy, look)]);
}

/** Starts all checks at once, and gives their findings in the order in which they are shown. None rejects. */
export function examine(situation: Situation): Promise<Finding[]>[] {
  const { command, url, env, hasOwnDatabase } = situation;
  const database = new Database(situation);
  const mend = (part: string, variable: string) =>
    env[variable]
      ? `Check ${variable}, and that ${part} runs and lets this host in.`
      : `See the log of "kiln up", and server.log in ${part}'s part of the data folder.`;
  const opened = check("database", mend("PostgreSQL", "KILN_DATABASE_URL"), () => database.check());
  const keys = opened.then(() => check("keys", "Check KILN_SECRET_KEY, or its file.", () => database.checkKeys()));
  const used = () => database.sql !== undefined || (hasOwnDatabase && !env.KILN_DATABASE_URL);

  return [
    check("node", REINSTALL, checkNode),
    ...(command === "worker"
      ? []
      : [
          check("nix", "Install Nix 2.8 or later, and check its nix.conf.", checkNix),
          check("git", REINSTALL, checkGit),
          check("programs", REINSTALL, checkTools),
          check("sandbox", REINSTALL, checkNamespaces),
        ]),
    check("data folder", "Choose another with --data.", () => checkData(situation)),
    opened,
    check("redis", mend("Redis", "KILN_REDIS_URL"), () => checkRedis(situation)),
    opened.then(() =>
      check("cache", "Check KILN_CACHE_URL, and that its storage is there.", () => checkCache(situation, used())),
    ),
    keys,
    ...(command === "up"
      ? [check("api", 'See the log of "kiln up".', () => (url ? checkApi(url) : checkFreePort(situation)))]
      : []),
    ...(url || env.KILN_DATABASE_URL
      ? [opened.then(() => check("processes", SEE_DATABASE, () => database.checkProcesses()))]
      : []),
    checkUpstreams(situation).then((verdicts) => named("upstreams", verdicts)),
    keys.then(() => examineMachines(situation, database)),
  ];
}

async function checkApi(url: string): Promise<Verdict> {
  const response = await fetch(`${url}/healthz`).catch(() => null);
  if (response?.ok) return ok(`${url} answers`);
  return fault(`${url} ${response ? `answers ${response.status}` : "cannot be reached"}`, 'See the log of "kiln up".');
}

/** The next start may be given another port, so this is no fault. */
async function checkFreePort({ settings: { KILN_HOST: host, KILN_PORT: port } }: Situation): Promise<Verdict> {
  try {
    await checkPort(host, port, 0);
    return ok(`Not running. Port ${port} on ${host} is free`);
  } catch (error) {
    const { message, remedy } = faultOf(error, "");
    return warning(message, remedy || "Choose another with --port.");
  }
}

async function examineMachines(situation: Situation, database: Database): Promise<Finding[]> {
  let found: { machines: Patient[]; problems: Verdict[] } = { machines: [], problems: [] };
  const listed = await attempt("Check KILN_MACHINES_FILE, and that PostgreSQL answers.", async () => {
    found = await findMachines(situation, database);
    return checkNoMachines(situation, database);
  });
  const { machines, problems } = found;
  if (listed.status === "fault") return named("machines", [listed]);

  // A store of its own keeps the examination out of the farm's.
  let scratch: string | undefined;
  let store: Promise<LocalStore> | undefined;
  const open = async () => openLocalStore((scratch = await mkdtemp(join(tmpdir(), "kiln-doctor-"))));
  const localStore = () => (store ??= open());
  const buildsHere = machines.length === 0 ? situation.settings.KILN_BUILD_LOCALLY : machines.some(isLocal);
  const [tried, sandbox] = await Promise.all([
    checkMachines(situation, machines, { farmKey: database.farmKey, localStore }),
    buildsHere && situation.command !== "api"
      ? check("sandbox", "Mend this host's Nix, or build on other machines.", () => checkBuildSandbox(localStore))
      : [],
  ]);
  const left = await removeScratch(scratch);
  const verdicts = [...problems, ...tried];
  return [...named("machines", verdicts.length > 0 ? verdicts : [listed]), ...sandbox, ...named("sandbox", left)];
}

async function removeScratch(folder: string | undefined): Promise<Verdict[]> {
  try {
    if (folder !== undefined) await removeTree(folder);
    return [];
  } catch (error) {
    return [warning(`The trial's store was left behind: ${messageOf(error)}`, "Remove it.")];
  }
}
