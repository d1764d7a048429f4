import { randomUUID } from "node:crypto";
import type { Notification } from "@kiln/contracts";
import type { Sql, Transaction } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import type { Milestone } from "@kiln/db/evaluations";
import {
  findJobOutcome,
  listInputsSince,
  listSubscriptions,
  openSubscription,
  recordEvaluationOutcome,
  type EvaluationOutcome,
} from "@kiln/db/notifications";
import type { NewMessage } from "@kiln/db/outbox";
import { Secrets } from "@kiln/secrets";
import { faultLog, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import { LogsService } from "../../builds";
import { LinksService } from "../outbox/links.service";
import { MilestonesService } from "../outbox/milestones.service";
import { OutboxService } from "../outbox/outbox.service";
import { Undeliverable } from "../outbox/sender";
import { sendMail } from "./mail";
import { describeVerdict, eventOf, mailsMaintainers, usableMaintainers, wants, type News } from "./news";
import { callWebhook } from "./webhook";
import { lastLines } from "./wording";

export interface Letter {
  subscription: number;
  /** Null for a webhook. */
  to: string | null;
  news: News;
}

export const MAX_SUBSCRIPTIONS = 50;
const LOG_BYTES = 8192;
const LOG_LINES = 30;

/** Turns finished evaluations into mail and webhooks, by way of the outbox. */
@Injectable()
export class NotifierService {
  private readonly report = faultLog("notifications");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly secrets: Secrets,
    private readonly logs: LogsService,
    private readonly links: LinksService,
    outbox: OutboxService,
    milestones: MilestonesService,
  ) {
    milestones.register((tx, milestone) => tell(tx, milestone, settings.KILN_CLOSED));
    for (const kind of ["mail", "webhook"]) {
      // Only `tell` posts these kinds.
      outbox.register(kind, ({ payload }, signal) => this.deliver(payload as Letter, signal));
    }
  }

  /** By the subscription and the project as they are now, which may be days after the news. */
  async deliver({ subscription: id, to, news }: Letter, signal: AbortSignal): Promise<void> {
    const subscription = await openSubscription(this.sql, this.secrets, news.project, id);
    if (!subscription) throw new Undeliverable("Its subscription has been removed");
    const { target, webhook, projectPrivate } = subscription;
    if (target.kind === "webhook" && webhook) {
      return callWebhook({ ...target, ...webhook }, await this.complete(news), signal);
    }
    const listed = target.kind === "mail" && target.addresses.some((address) => address === to);
    if (to === null || !(listed || mailsMaintainers(subscription, projectPrivate || this.settings.KILN_CLOSED))) {
      throw new Undeliverable("The project is no longer public");
    }
    await sendMail(this.settings, to, await this.complete(news), signal);
  }

  private async complete({ attempt, ...news }: News): Promise<Notification> {
    const page = news.evaluation === null ? "/" : `/evaluations/${news.evaluation}`;
    // The news matters more than its log.
    const end = attempt === null ? "" : await this.logs.readEnd(attempt, LOG_BYTES).catch(this.report);
    const log = news.log && { name: news.log.name, text: lastLines(end || news.log.text, LOG_LINES) };
    return { ...news, log, url: await this.links.to(page) };
  }
}

/** No project of a closed farm is public. */
async function tell(
  tx: Transaction,
  { evaluationId, projectId, finished }: Milestone,
  closed: boolean,
): Promise<NewMessage[]> {
  // Also without subscribers, so that the first of them is not told of an old break.
  const verdict = finished ? await recordEvaluationOutcome(tx, evaluationId) : undefined;
  const event = verdict && eventOf(verdict);
  if (!verdict || !event) return [];
  const all = await listSubscriptions(tx, verdict.project, 0, MAX_SUBSCRIPTIONS);
  const subscriptions = all.filter((subscription) => wants(subscription, { jobset: verdict.jobset, event }));
  if (subscriptions.length === 0) return [];

  const described = describeVerdict(verdict, event, await listInputsSince(tx, verdict));
  const news = { ...described, ...(await explain(tx, verdict, described.broken)) };
  const maintainers = event === "finished" ? [] : usableMaintainers(verdict.maintainers);
  // By line, so that an address which several subscriptions name gets one mail.
  const messages = new Map<string, NewMessage>();
  for (const subscription of subscriptions) {
    const { id, target } = subscription;
    const add = (key: string, receiver: string, to: string | null) => {
      const line = `${target.kind} ${projectId} ${key}`;
      const payload: Letter = { subscription: id, to, news: { ...news, id: randomUUID() } };
      const summary = `To ${receiver}: ${news.summary}`;
      if (!messages.has(line))
        messages.set(line, { kind: target.kind, orderingKey: line, projectId, summary, payload });
    };
    if (target.kind === "webhook") add(String(id), target.host, null);
    else {
      const more = mailsMaintainers(subscription, verdict.projectPrivate || closed) ? maintainers : [];
      for (const address of [...target.addresses, ...more]) add(address.toLowerCase(), address, address);
    }
  }
  return [...messages.values()];
}

/** Finds the log at the root of the first broken job's failure. Its error stands in where there is none. */
async function explain(tx: Transaction, { evaluation }: EvaluationOutcome, { jobs: [job] }: News["broken"]) {
  if (!job) return { log: null, attempt: null };
  const build = job.build === null ? undefined : await findBuild(tx, job.build);
  const error = (build ?? (await findJobOutcome(tx, evaluation, job.name)))?.error;
  return { log: { name: build?.cause?.name ?? job.name, text: error ?? "" }, attempt: build?.cause?.attempt ?? null };
}
