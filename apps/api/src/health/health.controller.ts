import { Controller, Get } from "@nestjs/common";
import { Needs } from "../access/access.guard";
import { HealthService } from "./health.service";

@Controller()
export class HealthController {
  constructor(private readonly health: HealthService) {}

  @Get("healthz")
  @Needs("read")
  check() {
    return this.health.check();
  }
}
