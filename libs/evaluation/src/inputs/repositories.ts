import { join } from "node:path";
import type { Sql } from "@kiln/db";
import { readCredentials } from "@kiln/db/jobsets";
import { readSshKeys } from "@kiln/db/secrets";
import { Secrets } from "@kiln/secrets";
import type { Settings } from "@kiln/settings";
import { GitMirrors, type GitAccess } from "../git";

/** This API's git mirrors, and what a project may use to fill them. */
export class Repositories {
  readonly mirrors: GitMirrors;

  constructor(
    private readonly sql: Sql,
    settings: Settings,
    private readonly secrets: Secrets,
  ) {
    this.mirrors = new GitMirrors(join(settings.KILN_DATA_DIR, "mirrors"), {
      timeoutSeconds: settings.KILN_FETCH_TIMEOUT,
    });
  }

  async access(project: string, signal: AbortSignal): Promise<GitAccess> {
    return { ...(await this.credentials(project)), signal };
  }

  async credentials(project: string): Promise<Omit<GitAccess, "signal">> {
    const { projectId, credentials } = await readCredentials(this.sql, this.secrets, project);
    const [farmKey = "", newFarmKey] = await readSshKeys(this.sql, this.secrets);
    return { scope: String(projectId), credentials, farmKey, newFarmKey };
  }
}
