import { Module, StandardSchemaValidationPipe } from "@nestjs/common";
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from "@nestjs/core";
import { AccessGuard } from "./access/access.guard";
import { AuditInterceptor } from "./access/audit.interceptor";
import { AdministratorService } from "./accounts/administrator.service";
import { AuditController } from "./accounts/audit.controller";
import { MembersController } from "./accounts/members.controller";
import { MembersService } from "./accounts/members.service";
import { PasswordCheckService } from "./accounts/password-check.service";
import { SessionsController } from "./accounts/sessions.controller";
import { SessionsService } from "./accounts/sessions.service";
import { UsersController } from "./accounts/users.controller";
import { UsersService } from "./accounts/users.service";
import { BadgesController } from "./badges/badges.controller";
import { BadgesService } from "./badges/badges.service";
import { BuildsController } from "./builds/builds.controller";
import { BuildsService } from "./builds/builds.service";
import { AdoptionService } from "./cache/adoption.service";
import { CacheController } from "./cache/cache.controller";
import { CacheService } from "./cache/cache.service";
import { KeysController } from "./cache/keys.controller";
import { KeysService } from "./cache/keys.service";
import { NarInfoMemory } from "./cache/narinfo-memory";
import { ChannelsController } from "./channels/channels.controller";
import { ChannelsService } from "./channels/channels.service";
import { DiagnosisController } from "./diagnosis/diagnosis.controller";
import { DiagnosisService } from "./diagnosis/diagnosis.service";
import { RebuildService } from "./diagnosis/rebuild.service";
import { DispatchService } from "./dispatch/dispatch.service";
import { ResolverService } from "./dispatch/resolver.service";
import { EvaluationsController } from "./evaluations/evaluations.controller";
import { EvaluationsService } from "./evaluations/evaluations.service";
import { HostNixService } from "./evaluations/host-nix.service";
import { ProgressService } from "./evaluations/progress.service";
import { RunService } from "./evaluations/run.service";
import { RunnerService } from "./evaluations/runner.service";
import { ScratchService } from "./evaluations/scratch.service";
import { EventsController } from "./events/events.controller";
import { EventsService } from "./events/events.service";
import { ForgeApiService } from "./forges/api/forge-api.service";
import { ForgesController } from "./forges/forges.controller";
import { ForgesService } from "./forges/forges.service";
import { StatusesService } from "./forges/statuses/statuses.service";
import { WebhooksController } from "./forges/webhooks/webhooks.controller";
import { WebhooksService } from "./forges/webhooks/webhooks.service";
import { CollectionsService } from "./garbage/collections.service";
import { CollectorService } from "./garbage/collector.service";
import { GarbageController } from "./garbage/garbage.controller";
import { HostGarbageService } from "./garbage/host-garbage.service";
import { PinsService } from "./garbage/pins.service";
import { HealthController } from "./health/health.controller";
import { HealthService } from "./health/health.service";
import { ProcessesController } from "./health/processes.controller";
import { HistoryController } from "./history/history.controller";
import { HistoryService } from "./history/history.service";
import { ProblemFilter } from "./http/problem.filter";
import { HydraBuildsController } from "./hydra/hydra-builds.controller";
import { HydraBuildsService } from "./hydra/hydra-builds.service";
import { HydraEvaluationsController } from "./hydra/hydra-evaluations.controller";
import { HydraFarmController } from "./hydra/hydra-farm.controller";
import { HydraJobsController } from "./hydra/hydra-jobs.controller";
import { HydraLoginController } from "./hydra/hydra-login.controller";
import { HydraProjectsController } from "./hydra/hydra-projects.controller";
import { HydraProjectsService } from "./hydra/hydra-projects.service";
import { ImportController } from "./hydra/import.controller";
import { ImportService } from "./hydra/import.service";
import { LockerService } from "./inputs/locker.service";
import { RepositoriesService } from "./inputs/repositories.service";
import { TreesService } from "./inputs/trees.service";
import { UploadsController } from "./inputs/uploads.controller";
import { UploadsService } from "./inputs/uploads.service";
import { CheckService } from "./jobsets/check.service";
import { JobsetsController } from "./jobsets/jobsets.controller";
import { JobsetsService } from "./jobsets/jobsets.service";
import { RefCheckService } from "./jobsets/refs/ref-check.service";
import { RefsController } from "./jobsets/refs/refs.controller";
import { RefsService } from "./jobsets/refs/refs.service";
import { SurveyService } from "./jobsets/refs/survey.service";
import { TriggersService } from "./jobsets/triggers.service";
import { LogsController } from "./logs/logs.controller";
import { LogsService } from "./logs/logs.service";
import { MachinesFileService } from "./machines/machines-file.service";
import { MachinesController } from "./machines/machines.controller";
import { MachinesService } from "./machines/machines.service";
import { ProbeService } from "./machines/probe.service";
import { MetricsController } from "./metrics/metrics.controller";
import { MetricsService } from "./metrics/metrics.service";
import { NotifierService } from "./notifications/notifier.service";
import { SubscriptionsController } from "./notifications/subscriptions.controller";
import { SubscriptionsService } from "./notifications/subscriptions.service";
import { LinksService } from "./outbox/links.service";
import { MilestonesService } from "./outbox/milestones.service";
import { OutboxController } from "./outbox/outbox.controller";
import { OutboxService } from "./outbox/outbox.service";
import { PlannerService } from "./planning/planner.service";
import { UpstreamsService } from "./planning/upstreams.service";
import { ClosuresService } from "./products/closures.service";
import { JobProductsController } from "./products/job-products.controller";
import { JobProductsService } from "./products/job-products.service";
import { PassesService } from "./products/passes.service";
import { ProductsController } from "./products/products.controller";
import { ProductsService } from "./products/products.service";
import { ReadAheadService } from "./products/read-ahead.service";
import { DeclarationsService } from "./projects/declarations.service";
import { ProjectsController } from "./projects/projects.controller";
import { ProjectsService } from "./projects/projects.service";
import { ControlController } from "./queue/control.controller";
import { ControlService } from "./queue/control.service";
import { QueueController } from "./queue/queue.controller";
import { QueueService } from "./queue/queue.service";
import { SearchController } from "./search/search.controller";
import { SearchService } from "./search/search.service";

@Module({
  controllers: [
    AuditController,
    BadgesController,
    BuildsController,
    CacheController,
    ChannelsController,
    ControlController,
    DiagnosisController,
    EvaluationsController,
    EventsController,
    ForgesController,
    GarbageController,
    HealthController,
    ProcessesController,
    HistoryController,
    HydraBuildsController,
    HydraEvaluationsController,
    HydraFarmController,
    HydraJobsController,
    HydraLoginController,
    HydraProjectsController,
    ImportController,
    JobProductsController,
    JobsetsController,
    KeysController,
    LogsController,
    MachinesController,
    MembersController,
    MetricsController,
    OutboxController,
    ProductsController,
    ProjectsController,
    QueueController,
    RefsController,
    SearchController,
    SessionsController,
    SubscriptionsController,
    UploadsController,
    UsersController,
    WebhooksController,
  ],
  providers: [
    { provide: APP_GUARD, useClass: AccessGuard },
    { provide: APP_INTERCEPTOR, useClass: AuditInterceptor },
    { provide: APP_FILTER, useClass: ProblemFilter },
    { provide: APP_PIPE, useValue: new StandardSchemaValidationPipe({ maxErrorMessagesLength: 2000 }) },
    AdministratorService,
    AdoptionService,
    BadgesService,
    BuildsService,
    CacheService,
    NarInfoMemory,
    ChannelsService,
    CheckService,
    ClosuresService,
    CollectionsService,
    CollectorService,
    ControlService,
    DeclarationsService,
    DiagnosisService,
    DispatchService,
    EvaluationsService,
    EventsService,
    ForgeApiService,
    ForgesService,
    HealthService,
    HistoryService,
    HostGarbageService,
    HostNixService,
    HydraBuildsService,
    HydraProjectsService,
    ImportService,
    JobProductsService,
    JobsetsService,
    KeysService,
    LinksService,
    LockerService,
    LogsService,
    MachinesFileService,
    MachinesService,
    MembersService,
    MetricsService,
    MilestonesService,
    NotifierService,
    OutboxService,
    PassesService,
    PasswordCheckService,
    PinsService,
    PlannerService,
    ProbeService,
    ProductsService,
    ProgressService,
    ProjectsService,
    QueueService,
    ReadAheadService,
    RebuildService,
    RefCheckService,
    RefsService,
    RepositoriesService,
    ResolverService,
    RunService,
    RunnerService,
    ScratchService,
    SearchService,
    SessionsService,
    StatusesService,
    SubscriptionsService,
    SurveyService,
    TreesService,
    TriggersService,
    UploadsService,
    UpstreamsService,
    UsersService,
    WebhooksService,
  ],
})
export class ApiModule {}
