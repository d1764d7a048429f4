import { createHash } from "node:crypto";
import type { ForgeCredential } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { readForge, type ForgeSettings } from "@kiln/db/forges";
import { pathOnForge } from "@kiln/evaluation";
import { Secrets } from "@kiln/secrets";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { RefScanService } from "../../../projects";
import { sendHttpRequest, type HttpResponse } from "../../outbox/outgoing-http";
import { reportUnexpected, TryLater, Undeliverable } from "../../outbox/sender";
import { DIALECTS, type OutgoingStatus } from "./dialects";
import { appToken } from "./github-app";
import { listOpenPullRequests } from "./open-pull-requests";
import { hasStatus, pauseSeconds, read, redirection, responseError } from "./responses";

const MAX_REDIRECTS = 3;
const MAX_ANSWER_BYTES = 16 * 1024 ** 2;
const LISTING_MS = 60_000;
/** An installation's token lasts an hour. */
const TOKEN_KEPT_MS = 50 * 60_000;

const Installation = z.object({ id: z.int() });
const InstallationToken = z.object({ token: z.string() });

/** Everything that is needed to call the forge's API for one repository. */
interface RepositoryAccess {
  forge: ForgeSettings;
  credential: ForgeCredential;
  repository: string;
  signal: AbortSignal;
}

/** Rate limits are counted by credential, and projects may share one. */
const accountOf = ({ forge, credential }: RepositoryAccess) =>
  createHash("sha256")
    .update(JSON.stringify([forge.url, credential]))
    .digest("hex");

/** Calls a project's forge, within the rate limit that the forge announces. */
@Injectable()
export class ForgeApiService {
  private readonly pauses = new LRUCache<string, { seconds: number; until: number }>({ max: 10_000 });
  private readonly tokens = new LRUCache<string, string>({ max: 10_000, ttl: TOKEN_KEPT_MS });

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly secrets: Secrets,
    refScans: RefScanService,
  ) {
    refScans.register(this.listPullRequests.bind(this));
  }

  async postStatus(
    projectId: number,
    forgeUrl: string,
    repository: string,
    status: OutgoingStatus,
    signal: AbortSignal,
  ) {
    const forge = await readForge(this.sql, this.secrets, projectId);
    if (forge?.url !== forgeUrl) throw new Undeliverable("The project no longer uses this forge");
    if (!forge.credential) throw new Undeliverable("The project no longer has a credential for its forge");
    const access = { forge, credential: forge.credential, repository, signal };
    try {
      await this.call(access, `/statuses/${status.commit}`, DIALECTS[forge.kind].status(status));
    } catch (error) {
      // GitLab rejects a state that the status already has, and a change from running back to pending.
      if (error instanceof Undeliverable && error.message.includes("Cannot transition status")) return;
      // Gitea answers 500 for a commit that it does not have. Retrying that would block every status of the repository.
      if (
        forge.kind === "gitea" &&
        hasStatus(error, 500) &&
        !(await this.find(access, `/git/commits/${status.commit}`))
      ) {
        throw new Undeliverable("The forge does not have this commit");
      }
      throw error;
    }
  }

  private async listPullRequests(projectId: number, url: string, known: readonly number[], stop: AbortSignal) {
    const forge = await readForge(this.sql, this.secrets, projectId);
    const repository = forge && pathOnForge(forge.url, url);
    if (!forge?.credential || !repository) return null;
    const signal = AbortSignal.any([stop, AbortSignal.timeout(LISTING_MS)]);
    const access = { forge, credential: forge.credential, repository, signal };
    return listOpenPullRequests(DIALECTS[forge.kind], known, {
      get: (path) => this.call(access, path),
      find: (path) => this.find(access, path),
    }).catch((error: unknown) => {
      reportUnexpected(error, signal);
      throw error;
    });
  }

  private find(access: RepositoryAccess, path: string): Promise<HttpResponse | null> {
    return this.call(access, path).catch((error: unknown) => {
      if (hasStatus(error, 404)) return null;
      throw error;
    });
  }

  private async call(access: RepositoryAccess, path: string, body?: object): Promise<HttpResponse> {
    const { forge, credential, repository } = access;
    const base = DIALECTS[forge.kind].repository(repository);
    if ("token" in credential) return this.send(access, credential.token, base + path, body);

    const key = `${accountOf(access)} ${repository}`;
    let token = this.tokens.get(key);
    if (token === undefined) {
      const jwt = appToken(credential.appId, credential.privateKey, Date.now());
      const { id } = read(Installation, await this.send(access, jwt, `${base}/installation`));
      token = read(InstallationToken, await this.send(access, jwt, `/app/installations/${id}/access_tokens`, {})).token;
      this.tokens.set(key, token);
    }
    return this.send(access, token, base + path, body).catch((error: unknown) => {
      // The token may have been revoked, or issued before the App was given a permission.
      if (!(error instanceof TryLater)) this.tokens.delete(key);
      throw error;
    });
  }

  private async send(access: RepositoryAccess, token: string, path: string, body?: object): Promise<HttpResponse> {
    const { forge, signal } = access;
    const account = accountOf(access);
    const last = this.pauses.get(account);
    const wait = ((last?.until ?? 0) - performance.now()) / 1000;
    if (wait > 0) throw new TryLater("The forge has asked for a pause, as its rate limit is used up", wait);

    const dialect = DIALECTS[forge.kind];
    const api = dialect.api(forge.url);
    const request = {
      method: body ? "POST" : "GET",
      headers: {
        authorization: dialect.authorization(token),
        accept: "application/json",
        "content-type": "application/json",
      },
      body: body && JSON.stringify(body),
      allowPrivate: forge.consented,
      maxBytes: MAX_ANSWER_BYTES,
      signal,
    };
    const follow = async (url: string, left: number): Promise<HttpResponse> => {
      const response = await sendHttpRequest({ ...request, url });
      const next = left > 0 && redirection(response, url, api);
      return next ? follow(next, left - 1) : response;
    };
    const response = await follow(api + path, MAX_REDIRECTS);
    const seconds = pauseSeconds(response, Date.now(), last?.seconds ?? 0);
    if (seconds > 0) this.pauses.set(account, { seconds, until: performance.now() + seconds * 1000 });
    // A pause that a concurrent call has recorded in the meantime must be kept.
    else if (this.pauses.get(account) === last) this.pauses.delete(account);
    if (response.status >= 200 && response.status < 300) return response;
    throw responseError(response, token, seconds);
  }
}
