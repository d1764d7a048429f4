import { HostNix } from "@kiln/evaluation";
import { SETTINGS } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Module, StandardSchemaValidationPipe } from "@nestjs/common";
import { APP_FILTER, APP_PIPE } from "@nestjs/core";
import { EvaluatorService } from "./evaluator/evaluator.service";
import { EventsController } from "./events/events.controller";
import { HealthController } from "./health/health.controller";
import { HealthService } from "./health/health.service";
import { ProblemFilter } from "./problem.filter";

/** The base of every other module: HTTP plumbing and limits, health, events, and the evaluator process. */
@Module({
  controllers: [EventsController, HealthController],
  providers: [
    { provide: APP_FILTER, useClass: ProblemFilter },
    { provide: APP_PIPE, useValue: new StandardSchemaValidationPipe({ maxErrorMessagesLength: 2000 }) },
    { provide: HostNix, inject: [SETTINGS], useFactory: (settings: Settings) => new HostNix(settings) },
    EvaluatorService,
    HealthService,
  ],
  exports: [EvaluatorService, HealthService, HostNix],
})
export class PlatformModule {}
