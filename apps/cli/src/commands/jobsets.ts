import type { Jobset } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { jobsetPath, parseAddress } from "../jobsets/address";
import { reportOutcome, type WaitOptions } from "../jobsets/outcome";
import { changedSettings, type ChangeOptions } from "../jobsets/settings";
import { printJobset, printJobsets } from "../jobsets/show";
import { confirm } from "../terminal/confirm";
import { CommandError } from "../terminal/exit";
import { type JsonOption, printJson, printStderr } from "../terminal/output";

const JOBSET = "/projects/{project}/jobsets/{jobset}";

const pathOf = (address: string) => jobsetPath(parseAddress(address));

export async function listJobsets(project: string | undefined, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const jobsets = await farm.list("GET /jobsets", { query: { project } });
  if (options.json) printJson({ jobsets });
  else printJobsets(jobsets);
}

export async function showJobset(address: string, options: JsonOption): Promise<void> {
  const path = pathOf(address);
  present(await new FarmClient().request(`GET ${JOBSET}`, { path }), options);
}

export async function setJobset(address: string, options: ChangeOptions & JsonOption): Promise<void> {
  const path = pathOf(address);
  const farm = new FarmClient();
  const changes = changedSettings(await farm.request(`GET ${JOBSET}`, { path }), options);
  if (JSON.stringify(changes) === "{}") throw new CommandError("Nothing to change. Add --help to see the settings.");
  present(await farm.request(`PATCH ${JOBSET}`, { path, body: changes }), options);
}

export async function switchJobset(address: string, enabled: boolean, options: JsonOption): Promise<void> {
  const path = pathOf(address);
  const jobset = await new FarmClient().request(`PATCH ${JOBSET}`, { path, body: { enabled } });
  if (options.json) printJson(jobset);
  else printStderr(`${enabled ? "Enabled" : "Disabled"} the jobset ${address}`);
}

export async function deleteJobset(address: string, options: { yes?: boolean }): Promise<void> {
  const path = pathOf(address);
  const farm = new FarmClient();
  await farm.request(`GET ${JOBSET}`, { path });
  await confirm(`Delete the jobset ${address}, with its evaluations and builds?`, options);
  await farm.request(`DELETE ${JOBSET}`, { path });
  printStderr(`Deleted the jobset ${address}`);
}

export async function evaluateJobset(address: string, options: WaitOptions & { force?: boolean }): Promise<void> {
  const path = pathOf(address);
  const farm = new FarmClient();
  const jobset = await farm.request(`POST ${JOBSET}/trigger`, { path, body: { force: options.force ?? false } });
  printStderr(`Checking the inputs of ${address}`);
  await reportOutcome(farm, jobset, options);
}

function present(jobset: Jobset, { json }: JsonOption): void {
  if (json) printJson(jobset);
  else printJobset(jobset);
}
