export { keepWebhookBodiesRaw } from "./forges/webhooks/raw-body";
export { IntegrationsModule } from "./integrations.module";
