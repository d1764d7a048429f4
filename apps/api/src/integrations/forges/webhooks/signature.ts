import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { ForgeKind } from "@kiln/contracts";

/** A webhook whose signature has not been checked yet. */
export interface UnverifiedWebhook {
  event: string | null;
  deliveryId: string | null;
  /** Returns the JSON text. */
  payload: () => Buffer;
  /** This is null if the webhook carries neither a signature nor a token. */
  isSignedWith: ((secret: string) => boolean) | null;
}

const SIGNATURE_LASTS_SECONDS = 300;

export function readWebhook(
  forge: ForgeKind,
  headers: IncomingHttpHeaders,
  body: Buffer,
  nowMs: number,
): UnverifiedWebhook {
  const header = (...names: string[]) => names.map((name) => headers[name]?.toString()).find(Boolean) ?? null;
  let json: Buffer | undefined;
  const payload = () => (json ??= formField(body) ?? body);

  switch (forge) {
    case "github": {
      const signature = header("x-hub-signature-256");
      return {
        event: header("x-github-event"),
        deliveryId: header("x-github-delivery"),
        payload,
        isSignedWith:
          signature === null ? null : (secret) => constantTimeEqual(signature, `sha256=${hmac(secret, body)}`),
      };
    }
    case "gitea": {
      const signature = header("x-forgejo-signature", "x-gitea-signature");
      return {
        event: header("x-forgejo-event", "x-gitea-event"),
        deliveryId: header("x-forgejo-delivery", "x-gitea-delivery"),
        payload,
        // For a form-encoded body, Gitea signs only the JSON inside it.
        isSignedWith: signature === null ? null : (secret) => constantTimeEqual(signature, hmac(secret, payload())),
      };
    }
    case "gitlab": {
      const token = header("x-gitlab-token");
      const signatures = header("webhook-signature")?.split(" ") ?? [];
      const timestamp = header("webhook-timestamp") ?? "";
      const isFresh = Math.abs(nowMs / 1000 - Number(timestamp)) <= SIGNATURE_LASTS_SECONDS;
      const isSigned = (secret: string) => {
        const key = secret.startsWith("whsec_") ? Buffer.from(secret.slice("whsec_".length), "base64") : secret;
        const signed = createHmac("sha256", key)
          .update(`${header("webhook-id") ?? ""}.${timestamp}.`)
          .update(body);
        const expected = `v1,${signed.digest("base64")}`;
        return signatures.some((signature) => constantTimeEqual(signature, expected));
      };
      // Node reads headers as Latin-1.
      const hasToken = (secret: string) => token !== null && constantTimeEqual(Buffer.from(token, "latin1"), secret);
      const hasCredential = token !== null || signatures.length > 0;
      return {
        event: header("x-gitlab-event"),
        deliveryId: header("idempotency-key", "webhook-id"),
        payload,
        isSignedWith: hasCredential ? (secret) => hasToken(secret) || (isFresh && isSigned(secret)) : null,
      };
    }
  }
}

function formField(body: Buffer): Buffer | null {
  if (body.toString("latin1", 0, "payload=".length) !== "payload=") return null;
  return Buffer.from(new URLSearchParams(body.toString()).get("payload") ?? "");
}

const hmac = (secret: string, bytes: Buffer) => createHmac("sha256", secret).update(bytes).digest("hex");

/** Compares digests, so that timing reveals neither where the two values differ nor how long the secret is. */
function constantTimeEqual(given: string | Buffer, expected: string): boolean {
  const digest = (value: string | Buffer) => createHash("sha256").update(value).digest();
  return timingSafeEqual(digest(given), digest(expected));
}
