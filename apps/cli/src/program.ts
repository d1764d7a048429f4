// Every run loads this file and `usage/`, so they only describe the commands. A command's code is imported when called.
import { Command } from "commander";
import { version } from "../package.json";
import { describeAccounts } from "./usage/accounts";
import { describeBackup } from "./usage/backup";
import { describeBuild } from "./usage/build";
import { describeCache } from "./usage/cache";
import { describeDoctor } from "./usage/doctor";
import { describeEvaluations } from "./usage/evaluations";
import { describeForges } from "./usage/forges";
import { describeGarbage } from "./usage/garbage";
import { describeImport } from "./usage/import";
import { describeJobsets } from "./usage/jobsets";
import { describeKeys } from "./usage/keys";
import { describeLog } from "./usage/log";
import { describeMachines } from "./usage/machines";
import { describeNotify } from "./usage/notify";
import { describeProcesses } from "./usage/processes";
import { describeProjects } from "./usage/projects";
import { describeQueue } from "./usage/queue";
import { describeServers, describeUp } from "./usage/servers";

const KILN = `
Examples:
  kiln up                          Start a farm that builds on this host
  kiln build ./my-project          Build a folder's jobs on it
  kiln jobset add URL              Build each new commit of a repository

Environment:
  KILN_URL, KILN_TOKEN   The farm and the token. Unset, those of "kiln login",
                         or of the "kiln up" on the default data folder.
  NO_COLOR               Print no colours.

A group of commands answers to its singular and its plural: "kiln jobsets list".

Exit status: 0 success; 1 a job or a check failed; 2 wrong usage, or the farm
cannot be reached.`;

export function createProgram(): Command {
  const kiln = new Command("kiln")
    .description("A build farm for Nix.")
    .version(version)
    .exitOverride()
    .showHelpAfterError("Add --help to see how it is used.")
    .addHelpText("after", KILN);

  describeUp(kiln);
  describeBuild(kiln);
  describeProjects(kiln);
  describeJobsets(kiln);
  describeForges(kiln);
  describeEvaluations(kiln);
  describeQueue(kiln);
  describeLog(kiln);
  describeMachines(kiln);
  describeCache(kiln);
  describeKeys(kiln);
  describeGarbage(kiln);
  describeNotify(kiln);
  describeAccounts(kiln);
  describeImport(kiln);
  describeBackup(kiln);
  describeProcesses(kiln);
  describeServers(kiln);
  describeDoctor(kiln);
  return kiln;
}
