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
import { Answers, Audited, CurrentCaller, IdParam, Needs, Sends, Summary, type Caller } from "../platform";
import { MachinesService } from "./machines.service";
import { ProbeService } from "./probe.service";

@Controller("api/v1/machines")
export class MachinesController {
  constructor(
    private readonly machines: MachinesService,
    private readonly probes: ProbeService,
  ) {}

  @Get()
  @Summary("List the machines")
  @Needs("read")
  @Answers(pageOf(Machine))
  list(@Query({ schema: PageQuery }) query: PageQuery, @CurrentCaller() caller: Caller) {
    return this.machines.list(query, caller);
  }

  @Get("setup")
  @Summary("Show the farm's SSH key, and the problems of its machines file")
  @Needs("read")
  @Answers(MachinesSetup)
  setup() {
    return this.machines.setup();
  }

  @Get("usage")
  @Summary("Show how busy the machines have been")
  @Needs("read")
  @Answers(MachinesUsage)
  usage() {
    return this.machines.usage();
  }

  @Get("export")
  @Summary("Write the machines as a machines file")
  @Needs("read")
  @Header("content-type", "text/plain; charset=utf-8")
  @Sends("text/plain", "One line for each machine")
  export() {
    return this.machines.export();
  }

  @Post("probe")
  @Summary("Try a machine, and propose its entry")
  @Needs("administer")
  @Audited("Try machine {name}")
  @HttpCode(200)
  @Answers(Probe)
  probe(@Body({ schema: ProbeRequest }) request: ProbeRequest) {
    return this.probes.probe(request);
  }

  @Post()
  @Summary("Add a machine")
  @Needs("administer")
  @Audited("Add machine {id}, {name}")
  @Answers(Machine, 201)
  add(@Body({ schema: NewMachine }) machine: NewMachine) {
    return this.machines.add(machine);
  }

  @Get(":id")
  @Summary("Show a machine")
  @Needs("read")
  @Answers(Machine)
  get(@IdParam() id: number, @CurrentCaller() caller: Caller) {
    return this.machines.get(id, caller);
  }

  @Patch(":id")
  @Summary("Change a machine")
  @Needs("administer")
  @Audited("Change machine {name}")
  @Answers(Machine)
  change(@IdParam() id: number, @Body({ schema: MachineChanges }) changes: MachineChanges) {
    return this.machines.change(id, changes);
  }

  @Delete(":id")
  @Summary("Remove a machine")
  @Needs("administer")
  @Audited("Remove machine {id}")
  @HttpCode(204)
  remove(@IdParam() id: number) {
    return this.machines.remove(id);
  }

  @Post(":id/drain")
  @Summary("Give a machine no more steps")
  @Needs("administer")
  @Audited("Drain machine {name}")
  @HttpCode(200)
  @Answers(Machine)
  drain(@IdParam() id: number) {
    return this.machines.setDrained(id, true);
  }

  @Post(":id/resume")
  @Summary("Give a machine steps again")
  @Needs("administer")
  @Audited("Resume machine {name}")
  @HttpCode(200)
  @Answers(Machine)
  resume(@IdParam() id: number) {
    return this.machines.setDrained(id, false);
  }

  @Post(":id/forget-host-key")
  @Summary("Accept the next host key that a machine shows")
  @Needs("administer")
  @Audited("Forget the host key of {name}")
  @HttpCode(200)
  @Answers(Machine)
  forgetHostKey(@IdParam() id: number) {
    return this.machines.forgetHostKey(id);
  }
}
