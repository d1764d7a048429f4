import { Estimate, pageOf, PageQuery, Queue, QueuedBuild, Why } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Needs } from "../access/access.guard";
import { Answers } from "../http/openapi";
import { IdParam } from "../http/parameters";
import { QueueService } from "./queue.service";

@Controller("api/v1")
export class QueueController {
  constructor(private readonly queue: QueueService) {}

  @Get("queue")
  @Needs("read")
  @Answers(Queue)
  overview() {
    return this.queue.overview();
  }

  @Get("queue/builds")
  @Needs("read")
  @Answers(pageOf(QueuedBuild))
  builds(@Query({ schema: PageQuery }) query: PageQuery) {
    return this.queue.builds(query);
  }

  @Get("builds/:id/why")
  @Needs("read")
  @Answers(Why)
  why(@IdParam() id: number) {
    return this.queue.why(id);
  }

  @Get("evaluations/:id/estimate")
  @Needs("read")
  @Answers(Estimate)
  estimate(@IdParam() id: number) {
    return this.queue.estimate(id);
  }
}
