import { addAbortListener } from "node:events";
import type { Notification } from "@kiln/contracts";
import { messageOf } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { z } from "zod";
import { DeliveryError, Undeliverable } from "../outbox/sender";
import { asMail } from "./format";

export const NO_MAIL = "This farm sends no mail. An administrator can set KILN_SMTP_URL and KILN_MAIL_FROM";

/** An SMTP connection cannot be aborted, so these timeouts close one that has been abandoned. */
const TIMEOUTS = { connectionTimeout: 10_000, greetingTimeout: 15_000, socketTimeout: 30_000 };

/**
 * A rejected recipient or text is permanent. A rejected login or sender is retried, because the operator can fix it.
 */
const PermanentRejection = z.object({ responseCode: z.number().min(500), command: z.enum(["RCPT TO", "DATA"]) });

export async function sendMail(settings: Settings, to: string, notification: Notification, signal: AbortSignal) {
  const { KILN_SMTP_URL, KILN_MAIL_FROM } = settings;
  if (!KILN_SMTP_URL) throw new DeliveryError(NO_MAIL);
  const url = new URL(KILN_SMTP_URL);
  for (const [name, ms] of Object.entries(TIMEOUTS)) url.searchParams.set(name, String(ms));
  // This is imported lazily, because many farms send no mail and need not load it.
  const { createTransport } = await import("nodemailer");
  const sent = createTransport(url.href).sendMail({
    from: KILN_MAIL_FROM,
    to: { name: "", address: to },
    messageId: `<${notification.id}@kiln>`,
    headers: { "auto-submitted": "auto-generated" },
    ...asMail(notification),
  });
  const abandoned = new Promise((_, reject) => {
    addAbortListener(signal, () => reject(new Error("The mail server did not answer in time")));
  });
  await Promise.race([sent, abandoned]).catch((error: unknown) => {
    const Failure = PermanentRejection.safeParse(error).success ? Undeliverable : DeliveryError;
    throw new Failure(messageOf(error), { cause: error });
  });
}
