import { randomUUID } from "node:crypto";
import type { NewSubscription, Page, PageQuery, Subscription, TestResult } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import { findJobset } from "@kiln/db/jobsets";
import { createSubscription, deleteSubscription, listSubscriptions, openSubscription } from "@kiln/db/notifications";
import { Secrets } from "@kiln/secrets";
import { messageOf, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { ConflictException, ForbiddenException, Inject, Injectable } from "@nestjs/common";
import { found, numericCursor, toPage } from "../../platform";
import { namesPrivateAddress, PrivateAddress } from "../outbox/outgoing-http";
import { reportUnexpected } from "../outbox/sender";
import { NO_MAIL } from "./mail";
import { testNotification } from "./notification";
import { MAX_SUBSCRIPTIONS, NotifierService } from "./notifier.service";

const TEST_SECONDS = 20;

@Injectable()
export class SubscriptionsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly secrets: Secrets,
    private readonly notifier: NotifierService,
  ) {}

  async list(project: string, { cursor, limit }: PageQuery): Promise<Page<Subscription>> {
    const rows = await listSubscriptions(this.sql, project, numericCursor(cursor, 0), limit + 1);
    return toPage(rows, limit, ({ id }) => id);
  }

  async create(project: string, { target, jobset, when }: NewSubscription, user: Viewer): Promise<Subscription> {
    if (jobset !== null) found(await findJobset(this.sql, project, jobset), `jobset ${project}:${jobset}`);
    if ((await listSubscriptions(this.sql, project, 0, MAX_SUBSCRIPTIONS)).length === MAX_SUBSCRIPTIONS) {
      throw new ConflictException(`A project can have ${MAX_SUBSCRIPTIONS} subscriptions. Remove one first`);
    }
    if (target.kind === "mail") {
      if (!this.settings.KILN_SMTP_URL) throw new ConflictException(NO_MAIL);
      return createSubscription(this.sql, this.secrets, project, { jobset, when, target }, null);
    }
    const { url, secret, ...rest } = target;
    const address = new URL(url);
    if (target.allowPrivate && !user.administrator) {
      throw new ForbiddenException("Only an administrator can allow a private address");
    }
    if (!target.allowPrivate && namesPrivateAddress(address)) {
      throw new ForbiddenException(new PrivateAddress(address.hostname).message);
    }
    const shown = { ...rest, host: address.host, signed: secret !== null };
    return createSubscription(this.sql, this.secrets, project, { jobset, when, target: shown }, { url, secret });
  }

  async delete(project: string, id: number): Promise<void> {
    found((await deleteSubscription(this.sql, project, id)) || null, `subscription ${id} of ${project}`);
  }

  /** Sends a test message directly and not through the outbox, so that the caller sees the receiver's response. */
  async test(project: string, id: number): Promise<TestResult> {
    const subscription = await openSubscription(this.sql, this.secrets, project, id);
    const { target, jobset } = found(subscription, `subscription ${id} of ${project}`);
    const receivers = target.kind === "mail" ? target.addresses : [null];
    if (receivers.length === 0) return { error: "It mails only the maintainers of jobs, who get no test message" };
    const signal = AbortSignal.timeout(TEST_SECONDS * 1000);
    try {
      for (const to of receivers) {
        signal.throwIfAborted();
        await this.notifier.deliver(
          { subscription: id, to, news: testNotification(randomUUID(), project, jobset) },
          signal,
        );
      }
      return { error: null };
    } catch (error) {
      reportUnexpected(error, signal);
      return { error: signal.aborted ? `No answer within ${TEST_SECONDS} s` : messageOf(error) };
    }
  }
}
