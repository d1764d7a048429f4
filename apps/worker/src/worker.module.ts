import { NEST_OPTIONS } from "@kiln/server";
import { Module, type DynamicModule } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { AttemptsService } from "./attempts/attempts.service";
import { LogWriters } from "./attempts/log-writer";
import { RetriesService } from "./attempts/retries.service";
import { SizeLimitsService } from "./attempts/size-limits.service";
import { Transfers } from "./attempts/transfers.service";
import { DisksService } from "./machines/disks.service";
import { FleetService } from "./machines/fleet.service";
import { HealthService } from "./machines/health.service";
import { ReaperService } from "./machines/reaper.service";
import { MonitorService } from "./monitoring/monitor.service";
import { AttemptTelemetry } from "./monitoring/telemetry.service";
import { PlacementService } from "./placement/placement.service";

@Module({
  providers: [
    FleetService,
    DisksService,
    HealthService,
    ReaperService,
    PlacementService,
    AttemptsService,
    RetriesService,
    SizeLimitsService,
    Transfers,
    LogWriters,
    AttemptTelemetry,
    MonitorService,
  ],
})
class WorkerModule {}

export async function startWorker(infrastructure: DynamicModule) {
  const app = await NestFactory.createApplicationContext(
    { module: WorkerModule, imports: [infrastructure] },
    NEST_OPTIONS,
  );
  return { drain: () => app.get(PlacementService).drain(), close: () => app.close() };
}
