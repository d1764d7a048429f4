import { Build, Collection, CollectionTask } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Post, Put } from "@nestjs/common";
import { Answers, Audited, IdParam, Needs, Summary } from "../../platform";
import { CollectionsService } from "./collections.service";
import { PinsService } from "./pins.service";

@Controller("api/v1")
export class GarbageController {
  constructor(
    private readonly collections: CollectionsService,
    private readonly pins: PinsService,
  ) {}

  @Post("collections")
  @Summary("Start to collect garbage, or to verify the cache")
  @Needs("administer")
  @Audited("Start collection {id}, to {kind}")
  @HttpCode(202)
  @Answers(Collection, 202)
  start(@Body({ schema: CollectionTask }) task: CollectionTask) {
    return this.collections.start(task);
  }

  @Get("collections/:id")
  @Summary("Show a collection or verification, with its report")
  @Needs("administer")
  @Answers(Collection)
  get(@IdParam() id: number) {
    return this.collections.get(id);
  }

  @Put("builds/:id/pin")
  @Summary("Keep a build from the garbage collector")
  @Needs("maintain build")
  @Audited("Pin build {id}")
  @Answers(Build)
  pin(@IdParam() id: number) {
    return this.pins.set(id, true);
  }

  @Delete("builds/:id/pin")
  @Summary("Let a pinned build go like any other")
  @Needs("maintain build")
  @Audited("Unpin build {id}")
  @Answers(Build)
  unpin(@IdParam() id: number) {
    return this.pins.set(id, false);
  }
}
