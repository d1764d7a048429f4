import { pageOf, PageQuery, text, WebhookAnswer, WebhookDelivery } from "@kiln/contracts";
import { applyDecorators, Controller, Get, HttpCode, Post, Query, Req } from "@nestjs/common";
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { Needs } from "../../access/needs";
import { Answers } from "../../http/openapi";
import { NameParam } from "../../http/parameters";
import { WebhooksService } from "./webhooks.service";

const HookQuery = z.object({
  project: text(100).optional().describe("Of the projects' secrets, only this one's is tried"),
});
type HookQuery = z.infer<typeof HookQuery>;

const Hook = (path: string) => applyDecorators(Post(path), Needs("proof"), HttpCode(200), Answers(WebhookAnswer));

@Controller("api")
export class WebhooksController {
  constructor(private readonly webhooks: WebhooksService) {}

  @Hook("push-github")
  github(@Req() request: FastifyRequest, @Query({ schema: HookQuery }) { project }: HookQuery) {
    return this.webhooks.receive("github", request, project ?? null);
  }

  @Hook("push-gitlab")
  gitlab(@Req() request: FastifyRequest, @Query({ schema: HookQuery }) { project }: HookQuery) {
    return this.webhooks.receive("gitlab", request, project ?? null);
  }

  @Hook("push-gitea")
  gitea(@Req() request: FastifyRequest, @Query({ schema: HookQuery }) { project }: HookQuery) {
    return this.webhooks.receive("gitea", request, project ?? null);
  }

  @Get("v1/deliveries")
  @Needs("administer")
  @Answers(pageOf(WebhookDelivery))
  listAll(@Query({ schema: PageQuery }) query: PageQuery) {
    return this.webhooks.list(null, query);
  }

  @Get("v1/projects/:project/deliveries")
  @Needs("maintain project")
  @Answers(pageOf(WebhookDelivery))
  list(@NameParam("project") project: string, @Query({ schema: PageQuery }) query: PageQuery) {
    return this.webhooks.list(project, query);
  }
}
