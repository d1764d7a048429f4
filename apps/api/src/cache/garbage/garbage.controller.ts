import { Build, Collection, CollectionTask } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import { setPinned } from "@kiln/db/garbage";
import { Bus } from "@kiln/queue";
import { SQL } from "@kiln/server";
import { Body, Controller, Delete, Get, HttpCode, Inject, Post, Put } from "@nestjs/common";
import { Answers, Audited, found, IdParam, Needs, Summary } from "../../platform";
import { CollectionsService } from "./collections.service";

@Controller("api/v1")
export class GarbageController {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly collections: CollectionsService,
    private readonly bus: Bus,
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
    return this.setPinned(id, true);
  }

  @Delete("builds/:id/pin")
  @Summary("Let a pinned build go like any other")
  @Needs("maintain build")
  @Audited("Unpin build {id}")
  @Answers(Build)
  unpin(@IdParam() id: number) {
    return this.setPinned(id, false);
  }

  private async setPinned(id: number, pinned: boolean): Promise<Build> {
    await setPinned(this.sql, id, pinned);
    this.bus.send("steps");
    return found(await findBuild(this.sql, id), `build ${id}`);
  }
}
