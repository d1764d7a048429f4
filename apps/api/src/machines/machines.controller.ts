import {
  Machine,
  MachineChanges,
  MachinesSetup,
  NewMachine,
  pageOf,
  PageQuery,
  Probe,
  ProbeRequest,
} from "@kiln/contracts";
import { Body, Controller, Delete, Get, Header, HttpCode, Patch, Post, Query } from "@nestjs/common";
import { Needs } from "../access/access.guard";
import { Answers } from "../http/openapi";
import { IdParam } from "../http/parameters";
import { MachinesService } from "./machines.service";
import { ProbeService } from "./probe.service";

@Controller("api/v1/machines")
export class MachinesController {
  constructor(
    private readonly machines: MachinesService,
    private readonly probes: ProbeService,
  ) {}

  @Get()
  @Needs("read")
  @Answers(pageOf(Machine))
  list(@Query({ schema: PageQuery }) query: PageQuery) {
    return this.machines.list(query);
  }

  @Get("setup")
  @Needs("read")
  @Answers(MachinesSetup)
  setup() {
    return this.machines.setup();
  }

  @Get("export")
  @Needs("read")
  @Header("content-type", "text/plain; charset=utf-8")
  export() {
    return this.machines.export();
  }

  @Post("probe")
  @Needs("administer")
  @HttpCode(200)
  @Answers(Probe)
  probe(@Body({ schema: ProbeRequest }) request: ProbeRequest) {
    return this.probes.probe(request);
  }

  @Post()
  @Needs("administer")
  @Answers(Machine, 201)
  add(@Body({ schema: NewMachine }) machine: NewMachine) {
    return this.machines.add(machine);
  }

  @Get(":id")
  @Needs("read")
  @Answers(Machine)
  get(@IdParam() id: number) {
    return this.machines.get(id);
  }

  @Patch(":id")
  @Needs("administer")
  @Answers(Machine)
  change(@IdParam() id: number, @Body({ schema: MachineChanges }) changes: MachineChanges) {
    return this.machines.change(id, changes);
  }

  @Delete(":id")
  @Needs("administer")
  @HttpCode(204)
  remove(@IdParam() id: number) {
    return this.machines.remove(id);
  }

  @Post(":id/drain")
  @Needs("administer")
  @HttpCode(200)
  @Answers(Machine)
  drain(@IdParam() id: number) {
    return this.machines.setDrained(id, true);
  }

  @Post(":id/resume")
  @Needs("administer")
  @HttpCode(200)
  @Answers(Machine)
  resume(@IdParam() id: number) {
    return this.machines.setDrained(id, false);
  }

  @Post(":id/forget-host-key")
  @Needs("administer")
  @HttpCode(200)
  @Answers(Machine)
  forgetHostKey(@IdParam() id: number) {
    return this.machines.forgetHostKey(id);
  }
}
