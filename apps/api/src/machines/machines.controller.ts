import { Machine, pageOf, PageQuery } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Needs } from "../access/access.guard";
import { Answers } from "../http/openapi";
import { MachinesService } from "./machines.service";

@Controller("api/v1/machines")
export class MachinesController {
  constructor(private readonly machines: MachinesService) {}

  @Get()
  @Needs("read")
  @Answers(pageOf(Machine))
  list(@Query({ schema: PageQuery }) query: PageQuery) {
    return this.machines.list(query);
  }
}
