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
import { lastLines } from "./format";
import { sendMail } from "./mail";
import {
  describeOutcome,
  eventOf,
  mailsMaintainers,
  usableMaintainers,
  wants,
  type QueuedNotification,
} from "./notification";
import { callWebhook } from "./webhook";

export interface NotificationPayload {
  subscription: number;
  /** The mail address, or null for a webhook. */
  to: string | null;
  /** The notification. Messages in the outbox are stored with this key. */
  news: QueuedNotification;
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
    milestones.register((tx, milestone) => notificationsFor(tx, milestone, settings.KILN_CLOSED));
    for (const kind of ["mail", "webhook"]) {
      // The cast is safe, because only `notificationsFor` writes messages of these kinds.
      outbox.register(kind, ({ payload }, signal) => this.deliver(payload as NotificationPayload, signal));
    }
  }

  /** Sends a notification according to the current subscription and project, since it may have been queued days ago. */
  async deliver({ subscription: id, to, news: notification }: NotificationPayload, signal: AbortSignal): Promise<void> {
    const subscription = await openSubscription(this.sql, this.secrets, notification.project, id);
    if (!subscription) throw new Undeliverable("Its subscription has been removed");
    const { target, webhook, projectPrivate } = subscription;
    if (target.kind === "webhook" && webhook) {
      return callWebhook({ ...target, ...webhook }, await this.complete(notification), signal);
    }
    const listed = target.kind === "mail" && target.addresses.some((address) => address === to);
    if (to === null || !(listed || mailsMaintainers(subscription, projectPrivate || this.settings.KILN_CLOSED))) {
      throw new Undeliverable("The project is no longer public");
    }
    await sendMail(this.settings, to, await this.complete(notification), signal);
  }

  private async complete({ attempt, ...queued }: QueuedNotification): Promise<Notification> {
    const page = queued.evaluation === null ? "/" : `/evaluations/${queued.evaluation}`;
    // If the log cannot be read, the notification is sent without it.
    const end = attempt === null ? "" : await this.logs.readEnd(attempt, LOG_BYTES).catch(this.report);
    const log = queued.log && { name: queued.log.name, text: lastLines(end || queued.log.text, LOG_LINES) };
    return { ...queued, log, url: await this.links.to(page) };
  }
}

/**
 * Returns the messages to send for a milestone. `closed` says that the farm is closed, and so has no public project.
 */
async function notificationsFor(
  tx: Transaction,
  { evaluationId, projectId, finished }: Milestone,
  closed: boolean,
): Promise<NewMessage[]> {
  // The outcome is recorded even without subscribers, so that the first one is not notified of an old failure.
  const outcome = finished ? await recordEvaluationOutcome(tx, evaluationId) : undefined;
  const event = outcome && eventOf(outcome);
  if (!outcome || !event) return [];
  const all = await listSubscriptions(tx, outcome.project, 0, MAX_SUBSCRIPTIONS);
  const subscriptions = all.filter((subscription) => wants(subscription, { jobset: outcome.jobset, event }));
  if (subscriptions.length === 0) return [];

  const described = describeOutcome(outcome, event, await listInputsSince(tx, outcome));
  const content = { ...described, ...(await explain(tx, outcome, described.broken)) };
  const maintainers = event === "finished" ? [] : usableMaintainers(outcome.maintainers);
  // Messages are keyed by their ordering key, so that an address in several subscriptions gets only one mail.
  const messages = new Map<string, NewMessage>();
  for (const subscription of subscriptions) {
    const { id, target } = subscription;
    const add = (key: string, receiver: string, to: string | null) => {
      const orderingKey = `${target.kind} ${projectId} ${key}`;
      const payload: NotificationPayload = { subscription: id, to, news: { ...content, id: randomUUID() } };
      const summary = `To ${receiver}: ${content.summary}`;
      if (!messages.has(orderingKey))
        messages.set(orderingKey, { kind: target.kind, orderingKey, projectId, summary, payload });
    };
    if (target.kind === "webhook") add(String(id), target.host, null);
    else {
      const more = mailsMaintainers(subscription, outcome.projectPrivate || closed) ? maintainers : [];
      for (const address of [...target.addresses, ...more]) add(address.toLowerCase(), address, address);
    }
  }
  return [...messages.values()];
}

/** Finds the log of the step that caused the first broken job to fail. The job's error is used if there is no log. */
async function explain(
  tx: Transaction,
  { evaluation }: EvaluationOutcome,
  { jobs: [job] }: QueuedNotification["broken"],
) {
  if (!job) return { log: null, attempt: null };
  const build = job.build === null ? undefined : await findBuild(tx, job.build);
  const error = (build ?? (await findJobOutcome(tx, evaluation, job.name)))?.error;
  return { log: { name: build?.cause?.name ?? job.name, text: error ?? "" }, attempt: build?.cause?.attempt ?? null };
}
