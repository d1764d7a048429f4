import { createHash } from "node:crypto";
import type { ForgeKind, Page, PageQuery, WebhookAnswer, WebhookDelivery } from "@kiln/contracts";
import type { Sql, Transaction } from "@kiln/db";
import {
  findProjectId,
  listDeliveries,
  readWebhookSecrets,
  storeDelivery,
  storeDeliveryOutcomes,
  type DeliveryOutcome,
} from "@kiln/db/forges";
import { listCandidateJobsets } from "@kiln/db/jobsets";
import { Bus } from "@kiln/queue";
import { Secrets } from "@kiln/secrets";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, UnauthorizedException } from "@nestjs/common";
import type { FastifyRequest } from "fastify";
import { found, numericCursor, toPage } from "../../../platform";
import { applyEvent } from "./apply-event";
import { parseEvent, type ForgeEvent } from "./events";
import { readWebhook, type UnverifiedWebhook } from "./signature";

/**
 * An unauthenticated request can make the server hash at most this much, summed over the project secrets that are
 * tried.
 */
const MAX_HASHED_BYTES = 128 * 1024 ** 2;
const NO_VISIBLE_JOBSET = "No jobset that is visible with this secret follows the repository";

/** Whose secrets a webhook's signature matched: the farm's, some projects', or both. */
interface Signers {
  farmWide: boolean;
  projectIds: number[];
}

@Injectable()
export class WebhooksService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly secrets: Secrets,
    private readonly bus: Bus,
  ) {}

  /** Stores a webhook with all its effects in one transaction. Fetching and evaluating happen after the response. */
  async receive(forge: ForgeKind, request: FastifyRequest, project: string | null): Promise<WebhookAnswer> {
    const body = Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
    const webhook = readWebhook(forge, request.headers, body, Date.now());
    const signers = await this.verify(webhook, project, body.length);
    const event = parseEvent(forge, webhook.event, webhook.payload());
    // A forge gives an event the same id in all of a repository's webhooks, and each of them may belong to a different
    // project. The signers are therefore part of the key that detects a repeated delivery.
    const identity = JSON.stringify([forge, webhook.deliveryId, signers]);
    const key = webhook.deliveryId === null ? null : createHash("sha256").update(identity).digest();

    const answer = await this.sql.begin(async (tx) => {
      const delivery = { forge, key, ...describe(event) };
      const id = await storeDelivery(tx, delivery);
      if (id === null)
        return { jobsetsTriggered: [], outcome: "This delivery has come before, and does nothing again" };
      const visibleEffects = await this.apply(tx, id, event, signers);
      return {
        jobsetsTriggered: visibleEffects.filter(({ triggered }) => triggered).map(({ address }) => address),
        outcome:
          visibleEffects.map(({ address, outcome }) => `${address} ${outcome ?? ""}`).join("; ") || delivery.outcome,
      };
    });
    this.bus.send("jobsets", "evaluations");
    return answer;
  }

  async list(project: string | null, { cursor, limit }: PageQuery): Promise<Page<WebhookDelivery>> {
    const projectId = project === null ? null : found(await findProjectId(this.sql, project), `project ${project}`);
    const before = numericCursor(cursor, Number.MAX_SAFE_INTEGER);
    return toPage(await listDeliveries(this.sql, projectId, before, limit + 1), limit, ({ id }) => id);
  }

  private async verify({ isSignedWith }: UnverifiedWebhook, project: string | null, bytes: number): Promise<Signers> {
    if (!isSignedWith) throw new UnauthorizedException("The webhook has no signature. Give it a secret on the forge");
    const farmWide = this.settings.KILN_WEBHOOK_SECRETS.filter(isSignedWith).length > 0;
    const own = await readWebhookSecrets(this.sql, this.secrets, project);
    const tried = own.length * bytes <= MAX_HASHED_BYTES ? own : [];
    const projectIds = tried.filter(({ secret }) => isSignedWith(secret)).map(({ projectId }) => projectId);
    if (farmWide || projectIds.length > 0) return { farmWide, projectIds };
    throw new UnauthorizedException(
      "The webhook's signature is wrong. Give it one of KILN_WEBHOOK_SECRETS, or a project's secret and the URL that `kiln forge show` prints",
    );
  }

  /**
   * Applies the event to every jobset that the signers may trigger. Returns only the effects that the response may
   * reveal.
   */
  private async apply(tx: Transaction, deliveryId: number, event: ForgeEvent, { farmWide, projectIds }: Signers) {
    const names = event.repositories.map((key) => key.slice(key.lastIndexOf("/") + 1));
    const effects: DeliveryOutcome[] = projectIds.map((projectId) => ({
      projectId,
      jobset: null,
      triggered: false,
      outcome: null,
    }));
    const visibleEffects = [];
    for (const jobset of await listCandidateJobsets(tx, names, farmWide ? null : projectIds)) {
      // A project's secret that equals a farm-wide one proves no more than that does.
      const effect = await applyEvent(tx, jobset, event, farmWide);
      if (!effect) continue;
      effects.push({ ...effect, projectId: jobset.projectId, jobset: jobset.name });
      if (!jobset.private || projectIds.includes(jobset.projectId)) {
        visibleEffects.push({ ...effect, address: `${jobset.project}:${jobset.name}` });
      }
    }
    await storeDeliveryOutcomes(tx, deliveryId, effects);
    return visibleEffects;
  }
}

function describe({ name, repositories, change }: ForgeEvent) {
  const common = {
    event: name,
    repository: repositories[0] ?? null,
    ref: null,
    commit: null,
    outcome: NO_VISIBLE_JOBSET,
  };
  switch (change.kind) {
    case "push":
      return { ...common, ref: change.ref, commit: change.commit };
    case "deletion":
      return { ...common, ref: change.ref };
    case "pull-request":
      return { ...common, ref: change.pullRequest.ref, commit: change.pullRequest.head };
    case "nothing":
      return { ...common, outcome: change.why };
  }
}
