import { pageOf, PageQuery, text, WebhookAnswer, WebhookDelivery } from "@kiln/contracts";
import { applyDecorators, Controller, Get, HttpCode, Post, Query, Req } from "@nestjs/common";
import { ApiBody } from "@nestjs/swagger";
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { Answers, NameParam, Needs, Summary } from "../../../platform";
import { WebhooksService } from "./webhooks.service";

const HookQuery = z.object({
  project: text(100).optional().describe("Of the projects' secrets, only this one's is tried"),
});
type HookQuery = z.infer<typeof HookQuery>;

const Hook = (path: string) =>
  applyDecorators(
    Post(path),
    // The guard lets everyone through. `WebhooksService` checks the signature.
    Needs("proof"),
    HttpCode(200),
    ApiBody({
      description: "The event as the forge sends it, with its signature or token in the forge's header",
      schema: { type: "object" },
    }),
    Answers(WebhookAnswer),
  );

@Controller("api")
export class WebhooksController {
  constructor(private readonly webhooks: WebhooksService) {}

  @Hook("push-github")
  @Summary("Receive a webhook of GitHub")
  github(@Req() request: FastifyRequest, @Query({ schema: HookQuery }) { project }: HookQuery) {
    return this.webhooks.receive("github", request, project ?? null);
  }

  @Hook("push-gitlab")
  @Summary("Receive a webhook of GitLab")
  gitlab(@Req() request: FastifyRequest, @Query({ schema: HookQuery }) { project }: HookQuery) {
    return this.webhooks.receive("gitlab", request, project ?? null);
  }

  @Hook("push-gitea")
  @Summary("Receive a webhook of Gitea or Forgejo")
  gitea(@Req() request: FastifyRequest, @Query({ schema: HookQuery }) { project }: HookQuery) {
    return this.webhooks.receive("gitea", request, project ?? null);
  }

  @Get("v1/deliveries")
  @Summary("List the webhooks that came")
  @Needs("administer")
  @Answers(pageOf(WebhookDelivery))
  listAll(@Query({ schema: PageQuery }) query: PageQuery) {
    return this.webhooks.list(null, query);
  }

  @Get("v1/projects/:project/deliveries")
  @Summary("List the webhooks that came for a project")
  @Needs("maintain project")
  @Answers(pageOf(WebhookDelivery))
  list(@NameParam("project") project: string, @Query({ schema: PageQuery }) query: PageQuery) {
    return this.webhooks.list(project, query);
  }
}
