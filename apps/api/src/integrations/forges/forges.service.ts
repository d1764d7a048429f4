import type { Forge, ForgeChanges, ForgeKind } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { SEES_ALL, type Viewer } from "@kiln/db/accounts";
import { deleteForge, findProjectId, putForge, readForge, type ForgeSettings } from "@kiln/db/forges";
import { listJobsets } from "@kiln/db/jobsets";
import { pathOnForge, repositoryKeys } from "@kiln/evaluation";
import { Bus } from "@kiln/queue";
import { Secrets } from "@kiln/secrets";
import { SQL } from "@kiln/server";
import { BadRequestException, ForbiddenException, Inject, Injectable } from "@nestjs/common";
import { found } from "../../platform";
import { ownSource } from "../../projects";
import { LinksService } from "../outbox/links.service";
import { namesPrivateAddress } from "../outbox/outgoing-http";
import { isAppKey } from "./api/github-app";

const USUAL_URLS: Partial<Record<ForgeKind, string>> = { github: "https://github.com", gitlab: "https://gitlab.com" };
const MAX_JOBSETS = 10_000;

@Injectable()
export class ForgesService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly secrets: Secrets,
    private readonly bus: Bus,
    private readonly links: LinksService,
  ) {}

  async get(project: string): Promise<Forge> {
    const forge = found(await readForge(this.sql, this.secrets, await this.idOf(project)), `forge for ${project}`);
    const { kind, url, credential, trustForks } = forge;
    const jobsets = (await listJobsets(this.sql, SEES_ALL, project, 0, MAX_JOBSETS)).flatMap(({ jobset }) => {
      const source = ownSource(jobset);
      return source && pathOnForge(url, source.url) !== null ? [jobset.name] : [];
    });
    return {
      kind,
      url,
      credential: credential && ("token" in credential ? "token" : "app"),
      hasWebhookSecret: forge.webhookSecret !== null,
      trustForks,
      webhookUrl: await this.links.to(`/api/push-${kind}?project=${project}`),
      jobsets,
    };
  }

  async change(project: string, changes: ForgeChanges, user: Viewer): Promise<Forge> {
    const id = await this.idOf(project);
    await putForge(this.sql, this.secrets, id, changed(await readForge(this.sql, this.secrets, id), changes, user));
    this.bus.send("jobsets", "outbox");
    return this.get(project);
  }

  async delete(project: string): Promise<void> {
    found((await deleteForge(this.sql, await this.idOf(project))) || null, `forge for ${project}`);
    this.bus.send("jobsets");
  }

  private async idOf(project: string): Promise<number> {
    return found(await findProjectId(this.sql, project), `project ${project}`);
  }
}

function changed(old: ForgeSettings | undefined, changes: ForgeChanges, user: Viewer): ForgeSettings {
  const kind = changes.kind ?? old?.kind;
  if (!kind)
    throw new BadRequestException("Say which kind the forge is: github, gitlab, or gitea, which is also Forgejo");
  const url = frontPage(changes.url ?? (old?.kind === kind ? old.url : USUAL_URLS[kind]));
  // Changing the URL drops the credential. Otherwise a maintainer could send a secret that they cannot read to a server
  // of their own.
  const kept = old?.kind === kind && old.url === url ? old : undefined;
  const consented = kept?.consented === true || (user.administrator && changes.url !== undefined);
  if (!consented && namesPrivateAddress(new URL(url))) {
    throw new ForbiddenException("Only an administrator can set a forge at a private address");
  }

  const { credential = kept?.credential ?? null, webhookSecret = old?.webhookSecret ?? null } = changes;
  if (credential && "appId" in credential) {
    if (kind !== "github") throw new BadRequestException("Only GitHub has Apps. Give this forge a token");
    if (!isAppKey(credential.privateKey)) {
      throw new BadRequestException("The App's private key must be the .pem file that GitHub generated for it");
    }
  }
  return {
    kind,
    url,
    consented,
    credential,
    webhookSecret,
    trustForks: changes.trustForks ?? old?.trustForks ?? false,
  };
}

function frontPage(text: string | undefined): string {
  const url = text !== undefined && /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text).href : null;
  if (url !== null && repositoryKeys([url]).length > 0) return url.replace(/\/+$/, "");
  throw new BadRequestException(
    "Give the URL of the forge's front page, such as https://codeberg.org, with no user name, password or query",
  );
}
