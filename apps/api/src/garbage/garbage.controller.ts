import { Build, Collection, CollectionTask } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Post, Put } from "@nestjs/common";
import { Audited, Needs } from "../access/needs";
import { Answers } from "../http/openapi";
import { IdParam } from "../http/parameters";
import { CollectionsService } from "./collections.service";
import { PinsService } from "./pins.service";

@Controller("api/v1")
export class GarbageController {
  constructor(
    private readonly collections: CollectionsService,
    private readonly pins: PinsService,
  ) {}

  @Post("collections")
  @Needs("administer")
  @Audited("Start collection {id}, to {kind}")
  @HttpCode(202)
  @Answers(Collection, 202)
  start(@Body({ schema: CollectionTask }) task: CollectionTask) {
    return this.collections.start(task);
  }

  @Get("collections/:id")
  @Needs("administer")
  @Answers(Collection)
  get(@IdParam() id: number) {
    return this.collections.get(id);
  }

  @Put("builds/:id/pin")
  @Needs("maintain build")
  @Audited("Pin build {id}")
  @Answers(Build)
  pin(@IdParam() id: number) {
    return this.pins.set(id, true);
  }

  @Delete("builds/:id/pin")
  @Needs("maintain build")
  @Audited("Unpin build {id}")
  @Answers(Build)
  unpin(@IdParam() id: number) {
    return this.pins.set(id, false);
  }
}
