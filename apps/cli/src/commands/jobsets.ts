import type { Jobset, JobsetChanges, Trigger } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { jobsetRoute, parseAddress } from "../jobsets/address";
import { reportOutcome, type WaitOptions } from "../jobsets/outcome";
import { changedSettings, type ChangeOptions } from "../jobsets/settings";
import { printJobset, printJobsets } from "../jobsets/show";
import { confirm } from "../terminal/confirm";
import { CommandError } from "../terminal/exit";
import { printJson, tell } from "../terminal/output";

export interface JsonOption {
  json?: boolean;
}

const routeOf = (address: string) => jobsetRoute(parseAddress(address));

export async function listJobsets(project: string | undefined, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const jobsets = await farm.list<Jobset>("/jobsets", project === undefined ? {} : { project });
  if (options.json) printJson({ jobsets });
  else printJobsets(jobsets);
}

export async function showJobset(address: string, options: JsonOption): Promise<void> {
  const route = routeOf(address);
  present(await new FarmClient().get<Jobset>(route), options);
}

export async function setJobset(address: string, options: ChangeOptions & JsonOption): Promise<void> {
  const route = routeOf(address);
  const farm = new FarmClient();
  const changes = changedSettings(await farm.get<Jobset>(route), options);
  if (JSON.stringify(changes) === "{}") throw new CommandError("Nothing to change. Add --help to see the settings.");
  present(await farm.change<Jobset>("PATCH", route, changes), options);
}

export async function switchJobset(address: string, enabled: boolean, options: JsonOption): Promise<void> {
  const route = routeOf(address);
  const jobset = await new FarmClient().change<Jobset>("PATCH", route, { enabled } satisfies JobsetChanges);
  if (options.json) printJson(jobset);
  else tell(`${enabled ? "Enabled" : "Disabled"} the jobset ${address}`);
}

export async function deleteJobset(address: string, options: { yes?: boolean }): Promise<void> {
  const route = routeOf(address);
  const farm = new FarmClient();
  await farm.get(route);
  await confirm(`Delete the jobset ${address}, with its evaluations and builds?`, options);
  await farm.change("DELETE", route);
  tell(`Deleted the jobset ${address}`);
}

export async function evaluateJobset(address: string, options: WaitOptions & { force?: boolean }): Promise<void> {
  const route = routeOf(address);
  const farm = new FarmClient();
  const trigger: Trigger = { force: options.force ?? false };
  const jobset = await farm.change<Jobset>("POST", `${route}/trigger`, trigger);
  tell(`Checking the inputs of ${address}`);
  await reportOutcome(farm, jobset, options);
}

function present(jobset: Jobset, { json }: JsonOption): void {
  if (json) printJson(jobset);
  else printJobset(jobset);
}
