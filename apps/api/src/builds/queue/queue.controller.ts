import { Estimate, pageOf, PageQuery, Queue, QueuedBuild, Why } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Answers, CurrentCaller, IdParam, Needs, Summary, type Caller } from "../../platform";
import { QueueService } from "./queue.service";

@Controller("api/v1")
export class QueueController {
  constructor(private readonly queue: QueueService) {}

  @Get("queue")
  @Summary("Show the queue by class and by evaluation")
  @Needs("read")
  @Answers(Queue)
  overview(@CurrentCaller() caller: Caller) {
    return this.queue.overview(caller);
  }

  @Get("queue/builds")
  @Summary("List unfinished builds, the oldest first")
  @Needs("read")
  @Answers(pageOf(QueuedBuild))
  builds(@Query({ schema: PageQuery }) query: PageQuery, @CurrentCaller() caller: Caller) {
    return this.queue.builds(query, caller);
  }

  @Get("builds/:id/why")
  @Summary("Say why a build has its status")
  @Needs("view build")
  @Answers(Why)
  why(@IdParam() id: number) {
    return this.queue.why(id);
  }

  @Get("evaluations/:id/estimate")
  @Summary("Estimate when an evaluation finishes")
  @Needs("view evaluation")
  @Answers(Estimate)
  estimate(@IdParam() id: number) {
    return this.queue.estimate(id);
  }
}
