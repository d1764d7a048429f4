import { HostNix } from "@kiln/evaluation";
import { SETTINGS } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Module, StandardSchemaValidationPipe } from "@nestjs/common";
import { APP_FILTER, APP_PIPE } from "@nestjs/core";
import { EvaluatorService } from "./evaluator/evaluator.service";
import { EventsController } from "./events/events.controller";
import { EventsService } from "./events/events.service";
import { HealthController } from "./health/health.controller";
import { HealthService } from "./health/health.service";
import { ProblemFilter } from "./http/problem.filter";

/** What every other module stands on: HTTP plumbing and limits, health, events, and the evaluator process. */
@Module({
  controllers: [EventsController, HealthController],
  providers: [
    { provide: APP_FILTER, useClass: ProblemFilter },
    { provide: APP_PIPE, useValue: new StandardSchemaValidationPipe({ maxErrorMessagesLength: 2000 }) },
    { provide: HostNix, inject: [SETTINGS], useFactory: (settings: Settings) => new HostNix(settings) },
    EvaluatorService,
    EventsService,
    HealthService,
  ],
  exports: [EvaluatorService, HealthService, HostNix],
})
export class PlatformModule {}
