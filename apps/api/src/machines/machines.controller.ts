import {
  Machine,
  MachineChanges,
  MachinesSetup,
  MachinesUsage,
  NewMachine,
  pageOf,
  PageQuery,
  Probe,
  ProbeRequest,
} from "@kiln/contracts";
import { Body, Controller, Delete, Get, Header, HttpCode, Patch, Post, Query } from "@nestjs/common";
import { Who, type Caller } from "../access/caller";
import { Audited, Needs } from "../access/needs";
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
  list(@Query({ schema: PageQuery }) query: PageQuery, @Who() caller: Caller) {
    return this.machines.list(query, caller);
  }

  @Get("setup")
  @Needs("read")
  @Answers(MachinesSetup)
  setup() {
    return this.machines.setup();
  }

  @Get("usage")
  @Needs("read")
  @Answers(MachinesUsage)
  usage() {
    return this.machines.usage();
  }

  @Get("export")
  @Needs("read")
  @Header("content-type", "text/plain; charset=utf-8")
  export() {
    return this.machines.export();
  }

  @Post("probe")
  @Needs("administer")
  @Audited("Try machine {name}")
  @HttpCode(200)
  @Answers(Probe)
  probe(@Body({ schema: ProbeRequest }) request: ProbeRequest) {
    return this.probes.probe(request);
  }

  @Post()
  @Needs("administer")
  @Audited("Add machine {id}, {name}")
  @Answers(Machine, 201)
  add(@Body({ schema: NewMachine }) machine: NewMachine) {
    return this.machines.add(machine);
  }

  @Get(":id")
  @Needs("read")
  @Answers(Machine)
  get(@IdParam() id: number, @Who() caller: Caller) {
    return this.machines.get(id, caller);
  }

  @Patch(":id")
  @Needs("administer")
  @Audited("Change machine {name}")
  @Answers(Machine)
  change(@IdParam() id: number, @Body({ schema: MachineChanges }) changes: MachineChanges) {
    return this.machines.change(id, changes);
  }

  @Delete(":id")
  @Needs("administer")
  @Audited("Remove machine {id}")
  @HttpCode(204)
  remove(@IdParam() id: number) {
    return this.machines.remove(id);
  }

  @Post(":id/drain")
  @Needs("administer")
  @Audited("Drain machine {name}")
  @HttpCode(200)
  @Answers(Machine)
  drain(@IdParam() id: number) {
    return this.machines.setDrained(id, true);
  }

  @Post(":id/resume")
  @Needs("administer")
  @Audited("Resume machine {name}")
  @HttpCode(200)
  @Answers(Machine)
  resume(@IdParam() id: number) {
    return this.machines.setDrained(id, false);
  }

  @Post(":id/forget-host-key")
  @Needs("administer")
  @Audited("Forget the host key of {name}")
  @HttpCode(200)
  @Answers(Machine)
  forgetHostKey(@IdParam() id: number) {
    return this.machines.forgetHostKey(id);
  }
}
