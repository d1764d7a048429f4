import { OutgoingMessage, pageOf, PageQuery } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Answers, NameParam, Needs, Summary } from "../../platform";
import { OutboxService } from "./outbox.service";

@Controller("api/v1")
export class OutboxController {
  constructor(private readonly outbox: OutboxService) {}

  @Get("projects/:project/messages")
  @Summary("List a project's recent outgoing messages")
  @Needs("maintain project")
  @Answers(pageOf(OutgoingMessage))
  list(@NameParam("project") project: string, @Query({ schema: PageQuery }) query: PageQuery) {
    return this.outbox.list(project, query);
  }
}
