import { NewSubscription, pageOf, PageQuery, Subscription, TestResult } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Post, Query } from "@nestjs/common";
import { Answers, Audited, CurrentCaller, IdParam, NameParam, Needs, Summary, type Caller } from "../../platform";
import { SubscriptionsService } from "./subscriptions.service";

@Controller("api/v1/projects/:project/subscriptions")
export class SubscriptionsController {
  constructor(private readonly subscriptions: SubscriptionsService) {}

  @Get()
  @Summary("List a project's subscriptions")
  @Needs("maintain project")
  @Answers(pageOf(Subscription))
  list(@NameParam("project") project: string, @Query({ schema: PageQuery }) query: PageQuery) {
    return this.subscriptions.list(project, query);
  }

  @Post()
  @Summary("Subscribe mail addresses or a URL")
  @Needs("maintain project")
  @Audited("Add subscription {id} to {project}")
  @Answers(Subscription, 201)
  create(
    @NameParam("project") project: string,
    @Body({ schema: NewSubscription }) subscription: NewSubscription,
    @CurrentCaller() caller: Caller,
  ) {
    return this.subscriptions.create(project, subscription, caller);
  }

  @Delete(":id")
  @Summary("End a subscription")
  @Needs("maintain project")
  @Audited("Remove subscription {id} from {project}")
  @HttpCode(204)
  delete(@NameParam("project") project: string, @IdParam() id: number) {
    return this.subscriptions.delete(project, id);
  }

  @Post(":id/test")
  @Summary("Send a test message now")
  @Needs("maintain project")
  @Audited("Test subscription {id} of {project}")
  @HttpCode(200)
  @Answers(TestResult)
  test(@NameParam("project") project: string, @IdParam() id: number) {
    return this.subscriptions.test(project, id);
  }
}
