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
import { SurveyService } from "../../../projects";
import { requestOutside, type OutsideAnswer } from "../../outbox/outgoing-http";
import { TryLater, Undeliverable } from "../../outbox/sender";
import { DIALECTS, type OutgoingStatus } from "./dialects";
import { appToken } from "./github-app";
import { listOpenRequests } from "./open-pull-requests";
import { isRefusal, pauseSeconds, read, redirection, refusal } from "./responses";

const MAX_REDIRECTS = 3;
const MAX_ANSWER_BYTES = 16 * 1024 ** 2;
const LISTING_MS = 60_000;
/** An installation's token lasts an hour. */
const TOKEN_KEPT_MS = 50 * 60_000;

const Installation = z.object({ id: z.int() });
const InstallationToken = z.object({ token: z.string() });

/** One repository of a forge that the project has a credential for. */
interface Reach {
  forge: ForgeSettings;
  credential: ForgeCredential;
  repository: string;
  signal: AbortSignal;
}

/** Rate limits are counted by credential, and projects may share one. */
const accountOf = ({ forge, credential }: Reach) =>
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
    surveys: SurveyService,
  ) {
    surveys.register(this.listRequests.bind(this));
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
    const reach = { forge, credential: forge.credential, repository, signal };
    try {
      await this.call(reach, `/statuses/${status.commit}`, DIALECTS[forge.kind].status(status));
    } catch (error) {
      // GitLab refuses the state that a status has already, and the way back from running to pending.
      if (error instanceof Undeliverable && error.message.includes("Cannot transition status")) return;
      // Gitea takes a commit that it lacks for a fault of its own. Waiting for that would hold up the whole repository.
      if (
        forge.kind === "gitea" &&
        isRefusal(error, 500) &&
        !(await this.find(reach, `/git/commits/${status.commit}`))
      ) {
        throw new Undeliverable("The forge does not have this commit");
      }
      throw error;
    }
  }

  private async listRequests(projectId: number, url: string, known: readonly number[], stop: AbortSignal) {
    const forge = await readForge(this.sql, this.secrets, projectId);
    const repository = forge && pathOnForge(forge.url, url);
    if (!forge?.credential || !repository) return null;
    const signal = AbortSignal.any([stop, AbortSignal.timeout(LISTING_MS)]);
    const reach = { forge, credential: forge.credential, repository, signal };
    return listOpenRequests(DIALECTS[forge.kind], known, {
      get: (path) => this.call(reach, path),
      find: (path) => this.find(reach, path),
    });
  }

  private find(reach: Reach, path: string): Promise<OutsideAnswer | null> {
    return this.call(reach, path).catch((error: unknown) => {
      if (isRefusal(error, 404)) return null;
      throw error;
    });
  }

  private async call(reach: Reach, path: string, body?: object): Promise<OutsideAnswer> {
    const { forge, credential, repository } = reach;
    const base = DIALECTS[forge.kind].repository(repository);
    if ("token" in credential) return this.send(reach, credential.token, base + path, body);

    const key = `${accountOf(reach)} ${repository}`;
    let token = this.tokens.get(key);
    if (token === undefined) {
      const proof = appToken(credential.appId, credential.privateKey, Date.now());
      const { id } = read(Installation, await this.send(reach, proof, `${base}/installation`));
      token = read(
        InstallationToken,
        await this.send(reach, proof, `/app/installations/${id}/access_tokens`, {}),
      ).token;
      this.tokens.set(key, token);
    }
    return this.send(reach, token, base + path, body).catch((error: unknown) => {
      // It may have been revoked, or made before the App was given a permission.
      if (!(error instanceof TryLater)) this.tokens.delete(key);
      throw error;
    });
  }

  private async send(reach: Reach, token: string, path: string, body?: object): Promise<OutsideAnswer> {
    const { forge, signal } = reach;
    const account = accountOf(reach);
    const last = this.pauses.get(account);
    const wait = ((last?.until ?? 0) - Date.now()) / 1000;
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
    const follow = async (url: string, left: number): Promise<OutsideAnswer> => {
      const answer = await requestOutside({ ...request, url });
      const next = left > 0 && redirection(answer, url, api);
      return next ? follow(next, left - 1) : answer;
    };
    const answer = await follow(api + path, MAX_REDIRECTS);
    const seconds = pauseSeconds(answer, Date.now(), last?.seconds ?? 0);
    if (seconds > 0) this.pauses.set(account, { seconds, until: Date.now() + seconds * 1000 });
    // Another call may have been told to pause meanwhile.
    else if (this.pauses.get(account) === last) this.pauses.delete(account);
    if (answer.status >= 200 && answer.status < 300) return answer;
    throw refusal(answer, token, seconds);
  }
}
