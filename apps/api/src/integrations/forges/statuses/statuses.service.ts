import type { Sql } from "@kiln/db";
import { abandonCommitReport, deleteOldCommitReports, expectEvaluation, listDueCommitReports } from "@kiln/db/forges";
import { enqueueMessages, type Message } from "@kiln/db/outbox";
import { Bus } from "@kiln/queue";
import { faultLog, orGiveUp, ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { LinksService } from "../../outbox/links.service";
import { MilestonesService } from "../../outbox/milestones.service";
import { OutboxService } from "../../outbox/outbox.service";
import { ForgeApiService } from "../api/forge-api.service";
import { STATUS_MESSAGE, updateCommitReport, type StatusPayload } from "./commit-report";

/**
 * Keeps commit statuses on forges up to date, both when an evaluation starts or ends and for commits that have no
 * evaluation.
 */
@Injectable()
export class StatusesService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("statuses", () => this.reconcile());
  private readonly report = faultLog("statuses");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly forges: ForgeApiService,
    private readonly links: LinksService,
    milestones: MilestonesService,
    outbox: OutboxService,
  ) {
    milestones.register(async (tx, { evaluationId }) => {
      const reportId = await expectEvaluation(tx, evaluationId);
      return reportId === undefined ? [] : updateCommitReport(tx, reportId);
    });
    outbox.register(STATUS_MESSAGE, (message, signal) => this.deliver(message, signal));
  }

  onApplicationBootstrap(): void {
    this.bus.listen(["jobsets"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  private async reconcile(): Promise<void> {
    for (const reportId of await listDueCommitReports(this.sql)) {
      const posted = await orGiveUp(
        () => this.update(reportId),
        async (error) => {
          this.report(error);
          await abandonCommitReport(this.sql, reportId);
          return false;
        },
      );
      if (!posted) continue;
      this.bus.send("outbox");
      // More reports may be due than one query returns.
      this.loop.wake();
    }
    await deleteOldCommitReports(this.sql);
  }

  private update(reportId: number): Promise<boolean> {
    return this.sql.begin(async (tx) => {
      const messages = await updateCommitReport(tx, reportId);
      await enqueueMessages(tx, messages);
      return messages.length > 0;
    });
  }

  private async deliver({ projectId, payload }: Message, signal: AbortSignal): Promise<void> {
    // The cast is safe, because only `updateCommitReport` writes messages of this kind.
    const { forgeUrl, repository, path, ...status } = payload as StatusPayload;
    const targetUrl = await this.links.to(path);
    await this.forges.postStatus(projectId, forgeUrl, repository, { ...status, targetUrl }, signal);
  }
}
