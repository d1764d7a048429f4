import { Module } from "@nestjs/common";
import { BuildsModule } from "../builds";
import { PlatformModule } from "../platform";
import { MetricsController } from "./metrics.controller";
import { ProcessesController } from "./processes.controller";

/** What an operator watches: Prometheus metrics and the list of processes. */
@Module({
  imports: [PlatformModule, BuildsModule],
  controllers: [MetricsController, ProcessesController],
})
export class MonitoringModule {}
