import {
  credentialPrefix,
  namesFor,
  type Credential,
  type Jobset,
  type NewJobset,
  type NewProject,
} from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { FarmRefusal } from "../farm/http";
import { readSelection } from "../inputs/selection";
import { addressOf } from "../jobsets/address";
import { parseOrigin } from "../jobsets/origin";
import { reportOutcome, type WaitOptions } from "../jobsets/outcome";
import { newSettings, type SettingOptions } from "../jobsets/settings";
import { readSecret, type SecretOptions } from "../projects/secret";
import { CommandError } from "../terminal/exit";
import { printStderr, printWarnings } from "../terminal/output";
import { sanitizeLine } from "../terminal/text";

export interface AddOptions extends SettingOptions, SecretOptions, WaitOptions {
  project?: string;
  name?: string;
  disabled?: boolean;
}

export async function addJobset(url: string, options: AddOptions): Promise<void> {
  const { place, selection } = readSelection(url, options);
  const origin = parseOrigin(place, options);
  const usual = namesFor(origin);
  const { project = usual.project, name = usual.name } = options;
  const request: NewJobset = { name, enabled: !options.disabled, ...selection, ...newSettings(origin, options) };
  const secret = await readSecret(options);
  const farm = new FarmClient();

  // This is checked first, so that a command that is going to fail does not replace the existing jobset's credential.
  if (await exists(farm.request("GET /projects/{project}/jobsets/{jobset}", { path: { project, jobset: name } }))) {
    const address = addressOf({ project, name });
    throw new CommandError(`The jobset ${address} exists. Change it with "kiln jobset set", or choose another --name.`);
  }
  const path = { project };
  const isNewProject =
    !(await exists(farm.request("GET /projects/{project}", { path }))) &&
    (await createProject(farm, { name: project }));
  let jobset: Jobset;
  try {
    if (secret) {
      const credential: Credential = { prefix: credentialPrefix(origin), secret };
      await farm.request("PUT /projects/{project}/credentials", { path, body: credential });
    }
    jobset = await farm.request("POST /projects/{project}/jobsets", {
      path,
      query: { readCiConfig: true },
      body: request,
    });
  } catch (error) {
    if (isNewProject && error instanceof FarmRefusal) await deleteIfEmpty(farm, project);
    throw error;
  }
  printStderr(sanitizeLine(`Added the jobset ${addressOf(jobset)}`));
  if (secret) printWarnings(unusedSecret(origin.repository, secret));
  await reportOutcome(farm, jobset, options, true);
}

/** The credential is stored all the same, because a submodule or an input may use the other transport. */
function unusedSecret(repository: string, secret: Credential["secret"]): string[] {
  const [option, transport, fits] =
    "token" in secret
      ? ["--token-file", "HTTP(S)", /^https?:/.test(repository)]
      : ["--ssh-key", "SSH", !/^(https?|git):/.test(repository)];
  return fits ? [] : [`${option} has no effect on ${repository}, which is not fetched over ${transport}`];
}

const exists = (lookup: Promise<unknown>) => succeeds(lookup, 404);

/** False if another command has just created it. */
const createProject = (farm: FarmClient, project: NewProject) =>
  succeeds(farm.request("POST /projects", { body: project }), 409);

async function succeeds(request: Promise<unknown>, expectedRefusal: number): Promise<boolean> {
  try {
    await request;
    return true;
  } catch (error) {
    if (error instanceof FarmRefusal && error.httpStatus === expectedRefusal) return false;
    throw error;
  }
}

async function deleteIfEmpty(farm: FarmClient, project: string): Promise<void> {
  const jobsets = await farm.list("GET /jobsets", { query: { project } });
  if (jobsets.length === 0) await farm.request("DELETE /projects/{project}", { path: { project } });
}
