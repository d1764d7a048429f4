export { takeWebhooksRaw } from "./forges/webhooks/raw-body";
export { IntegrationsModule } from "./integrations.module";
