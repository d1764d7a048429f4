import { Controller, Get, Header } from "@nestjs/common";
import { Registry } from "prom-client";
import { Needs } from "../platform";
import { MetricsService } from "./metrics.service";

@Controller()
export class MetricsController {
  constructor(private readonly metrics: MetricsService) {}

  @Get("metrics")
  @Needs("read")
  @Header("content-type", Registry.PROMETHEUS_CONTENT_TYPE)
  read() {
    return this.metrics.read();
  }
}
