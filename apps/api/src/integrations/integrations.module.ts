import { Module } from "@nestjs/common";
import { BuildsModule } from "../builds";
import { PlatformModule } from "../platform";
import { ProjectsModule } from "../projects";
import { BadgesController } from "./badges/badges.controller";
import { BadgesService } from "./badges/badges.service";
import { ForgeApiService } from "./forges/api/forge-api.service";
import { ForgesController } from "./forges/forges.controller";
import { ForgesService } from "./forges/forges.service";
import { StatusesService } from "./forges/statuses/statuses.service";
import { WebhooksController } from "./forges/webhooks/webhooks.controller";
import { WebhooksService } from "./forges/webhooks/webhooks.service";
import { NotifierService } from "./notifications/notifier.service";
import { SubscriptionsController } from "./notifications/subscriptions.controller";
import { SubscriptionsService } from "./notifications/subscriptions.service";
import { LinksService } from "./outbox/links.service";
import { MilestonesService } from "./outbox/milestones.service";
import { OutboxController } from "./outbox/outbox.controller";
import { OutboxService } from "./outbox/outbox.service";

/** Other services: forges, notifications and badges, and the outbox that delivers messages to them. */
@Module({
  imports: [PlatformModule, BuildsModule, ProjectsModule],
  controllers: [BadgesController, ForgesController, OutboxController, SubscriptionsController, WebhooksController],
  providers: [
    BadgesService,
    ForgeApiService,
    ForgesService,
    LinksService,
    MilestonesService,
    NotifierService,
    OutboxService,
    StatusesService,
    SubscriptionsService,
    WebhooksService,
  ],
})
export class IntegrationsModule {}
