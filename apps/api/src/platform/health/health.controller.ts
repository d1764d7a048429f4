import { Health } from "@kiln/contracts";
import { Controller, Get } from "@nestjs/common";
import { Needs } from "../access/needs";
import { Answers, Summary } from "../http/openapi";
import { HealthService } from "./health.service";

@Controller()
export class HealthController {
  constructor(private readonly health: HealthService) {}

  @Get("healthz")
  @Summary("Say whether this process can serve")
  @Needs("nothing")
  @Answers(Health)
  check() {
    return this.health.check();
  }
}
