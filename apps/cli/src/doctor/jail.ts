import { mkdtemp } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { jailConsequence, type MissingJail } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { listProcesses } from "@kiln/db/processes";
import { jailObstacle } from "@kiln/evaluation/jail";
import { openLocalStore, removeTree } from "@kiln/local-nix";
import type { Settings } from "@kiln/settings";
import { fault, ok, runCheck, warning, type CheckResult } from "./finding";

type JailSettings = Pick<Settings, "KILN_ALLOWED_URIS" | "KILN_REQUIRE_JAIL">;

const MAX_PROCESSES = 5000;
const TRIAL_FAILED = "Mend this host's Nix, and check its folder for temporary files.";

/**
 * Passes on what the running APIs say of their own hosts, since a service may have other rights and settings than this
 * shell. If none runs on this host, it tries a jail here.
 */
export async function checkJails(settings: JailSettings, sql: Sql | undefined): Promise<CheckResult[]> {
  // A database that does not answer is reported by its own check.
  const processes = sql ? await listProcesses(sql, "", MAX_PROCESSES).catch(() => []) : [];
  const apis = processes.filter(({ role, expiresAt }) => role === "api" && Date.parse(expiresAt) > Date.now());
  const reported = apis.map(({ host, missingJail }) => resultFor(`The API on ${host}`, missingJail));
  const tried = apis.some(({ host }) => host === hostname())
    ? []
    : [await runCheck(TRIAL_FAILED, async () => resultFor("This host", await tryJail(settings)))];
  return [...new Map([...tried, ...reported].map((result) => [result.message, result])).values()];
}

async function tryJail(settings: JailSettings): Promise<MissingJail | null> {
  const scratch = await mkdtemp(join(tmpdir(), "kiln-doctor-"));
  try {
    const store = await openLocalStore(join(scratch, "store"));
    const obstacle = await jailObstacle(store, { allowedUris: settings.KILN_ALLOWED_URIS, scratch });
    return obstacle && { ...obstacle, required: settings.KILN_REQUIRE_JAIL };
  } finally {
    await removeTree(scratch);
  }
}

function resultFor(who: string, missing: MissingJail | null): CheckResult {
  if (!missing) return ok(`${who} can make the jail that hides the server's files from evaluations`);
  const message = `${who} cannot make the evaluator's jail (${missing.reason}). ${jailConsequence(missing)}`;
  return missing.required
    ? fault(message, `${missing.remedy} Then restart Kiln.`)
    : warning(
        message,
        `${missing.remedy} Then restart Kiln. To refuse evaluations until then, set KILN_REQUIRE_JAIL=true.`,
      );
}
