import { Module } from "@nestjs/common";
import { CacheModule } from "../cache";
import { PlatformModule } from "../platform";
import { BuildsController } from "./builds.controller";
import { BuildsService } from "./builds.service";
import { ControlController } from "./control/control.controller";
import { ControlService } from "./control/control.service";
import { DiagnosisController } from "./diagnosis/diagnosis.controller";
import { RebuildService } from "./diagnosis/rebuild.service";
import { DispatchService } from "./dispatch/dispatch.service";
import { ResolverService } from "./dispatch/resolver.service";
import { EvaluationsController } from "./evaluations/evaluations.controller";
import { EvaluationsService } from "./evaluations/evaluations.service";
import { ProgressService } from "./evaluations/progress.service";
import { RunnerService } from "./evaluations/runner.service";
import { HistoryController } from "./history/history.controller";
import { HistoryService } from "./history/history.service";
import { LogsController } from "./logs/logs.controller";
import { LogsService } from "./logs/logs.service";
import { QueueController } from "./queue/queue.controller";
import { QueueService } from "./queue/queue.service";
import { SearchController } from "./search/search.controller";
import { SearchService } from "./search/search.service";

/** Evaluations, builds and steps: running and dispatching them, and everything that reports on them. */
@Module({
  imports: [PlatformModule, CacheModule],
  controllers: [
    BuildsController,
    ControlController,
    DiagnosisController,
    EvaluationsController,
    HistoryController,
    LogsController,
    QueueController,
    SearchController,
  ],
  providers: [
    BuildsService,
    ControlService,
    DispatchService,
    EvaluationsService,
    HistoryService,
    LogsService,
    ProgressService,
    QueueService,
    RebuildService,
    ResolverService,
    RunnerService,
    SearchService,
  ],
  exports: [BuildsService, LogsService, SearchService],
})
export class BuildsModule {}
