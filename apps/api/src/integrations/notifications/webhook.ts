import { createHmac } from "node:crypto";
import type { Notification, Subscription } from "@kiln/contracts";
import type { WebhookSecrets } from "@kiln/db/notifications";
import { sendHttpRequest } from "../outbox/outgoing-http";
import { DeliveryError, TryLater, Undeliverable } from "../outbox/sender";
import { asChat } from "./format";

type Webhook = Extract<Subscription["target"], { kind: "webhook" }> & WebhookSecrets;

export async function callWebhook(webhook: Webhook, notification: Notification, signal: AbortSignal): Promise<void> {
  const { url, secret, form, host, allowPrivate } = webhook;
  const body = JSON.stringify(form === "slack" ? asChat(notification) : notification);
  const signature = secret && `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`;
  const headers = {
    "content-type": "application/json",
    "x-kiln-event": notification.event,
    "x-kiln-delivery": notification.id,
    ...(signature && { "x-kiln-signature-256": signature }),
  };
  const response = await sendHttpRequest({ method: "POST", url, headers, body, signal, allowPrivate, maxBytes: 1024 });
  const { status } = response;
  if (status >= 200 && status < 300) return;
  // The response's text is left out, because it often repeats the URL's secret path.
  const fault = `${host} answered ${status}`;
  if (status < 400) throw new Undeliverable(`${fault}. Kiln follows no redirect: subscribe with the final URL`);
  if (status < 500 && status !== 408 && status !== 429) throw new Undeliverable(`${fault}. Check the URL and secret`);
  const seconds = Number(response.headers["retry-after"]);
  throw seconds > 0 ? new TryLater(fault, seconds) : new DeliveryError(fault);
}
