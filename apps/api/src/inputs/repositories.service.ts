import { join } from "node:path";
import type { Sql } from "@kiln/db";
import { readCredentials } from "@kiln/db/jobsets";
import { Secrets } from "@kiln/secrets";
import { FARM_KEY, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import { GitMirrors, type GitAccess } from "../git";

/** This API's git mirrors, and what a project may use to fill them. */
@Injectable()
export class RepositoriesService {
  readonly mirrors: GitMirrors;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) settings: Settings,
    @Inject(FARM_KEY) private readonly farmKey: string,
    private readonly secrets: Secrets,
  ) {
    this.mirrors = new GitMirrors(join(settings.KILN_DATA_DIR, "mirrors"), {
      timeoutSeconds: settings.KILN_FETCH_TIMEOUT,
    });
  }

  async access(project: string, signal: AbortSignal): Promise<GitAccess> {
    const { projectId, credentials } = await readCredentials(this.sql, this.secrets, project);
    return { scope: String(projectId), credentials, farmKey: this.farmKey, signal };
  }
}
