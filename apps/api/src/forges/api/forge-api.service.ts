import { createHash } from "node:crypto";
import type { ForgeCredential } from "@kiln/contracts";
import { readForge, Secrets, type ForgeSettings, type SeenRef, type Sql } from "@kiln/db";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { TryLater, Undeliverable } from "../../outbox/courier";
import { requestOutside, type OutsideAnswer } from "../../outbox/outside";
import { pathOnForge } from "../repository";
import { jsonOf, pauseSeconds, refusal } from "./answers";
import { DIALECTS, type OutgoingStatus } from "./dialects";
import { appToken } from "./github-app";

const MAX_PAGES = 20;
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
  private readonly pausedUntil = new LRUCache<string, number>({ max: 10_000 });
  private readonly tokens = new LRUCache<string, string>({ max: 10_000, ttl: TOKEN_KEPT_MS });

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly secrets: Secrets,
  ) {}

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
    await this.call(reach, `/statuses/${status.commit}`, DIALECTS[forge.kind].status(status)).catch(
      (error: unknown) => {
        // GitLab refuses the state that a status has already, and the way back from running to pending.
        if (!(error instanceof Undeliverable && error.message.includes("Cannot transition status"))) throw error;
      },
    );
  }

  /** The open requests of the repository at `url`. Null if the project has no credential for where that is. */
  async listRequests(projectId: number, url: string, stop: AbortSignal) {
    const forge = await readForge(this.sql, this.secrets, projectId);
    const repository = forge && pathOnForge(forge.url, url);
    if (!forge?.credential || !repository) return null;
    const signal = AbortSignal.any([stop, AbortSignal.timeout(LISTING_MS)]);
    const reach = { forge, credential: forge.credential, repository, signal };
    const { openRequests, request } = DIALECTS[forge.kind];
    const requests: SeenRef[] = [];
    for (let page = 1; page <= MAX_PAGES; page++) {
      const answer = await this.call(reach, `${openRequests}&page=${page}`);
      // One that has no commit yet must not hide the others.
      requests.push(...read(z.array(z.unknown()), answer).flatMap((item) => request.safeParse(item).data ?? []));
      if (!answer.headers.link?.includes('rel="next"')) return { requests, complete: true };
    }
    return { requests, complete: false };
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
    const wait = ((this.pausedUntil.get(account) ?? 0) - Date.now()) / 1000;
    if (wait > 0) throw new TryLater("The forge has asked for a pause, as its rate limit is used up", wait);

    const dialect = DIALECTS[forge.kind];
    const answer = await requestOutside({
      method: body ? "POST" : "GET",
      url: dialect.api(forge.url) + path,
      headers: {
        authorization: dialect.authorization(token),
        accept: "application/json",
        "content-type": "application/json",
      },
      body: body && JSON.stringify(body),
      allowPrivate: forge.consented,
      maxBytes: MAX_ANSWER_BYTES,
      signal,
    });
    const pause = pauseSeconds(answer, Date.now());
    if (pause > 0) this.pausedUntil.set(account, Date.now() + pause * 1000);
    if (answer.status >= 200 && answer.status < 300) return answer;
    throw refusal(answer, token, Date.now());
  }
}

function read<T>(schema: z.ZodType<T>, answer: OutsideAnswer): T {
  const result = schema.safeParse(jsonOf(answer));
  if (result.success) return result.data;
  throw new Error("The answer is not that of a forge's API. Check the kind and the URL of the project's forge");
}
