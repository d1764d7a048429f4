import { Controller, Get } from "@nestjs/common";
import { Needs } from "../access/needs";
import { HealthService } from "./health.service";

@Controller()
export class HealthController {
  constructor(private readonly health: HealthService) {}

  @Get("healthz")
  @Needs("nothing")
  check() {
    return this.health.check();
  }
}
