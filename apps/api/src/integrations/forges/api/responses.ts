import { printable } from "@kiln/evaluation";
import { z } from "zod";
import type { HttpResponse } from "../../outbox/outgoing-http";
import { DeliveryError, TryLater, Undeliverable } from "../../outbox/sender";

/** When GitHub names no time, it expects a pause of at least a minute, and longer ones if it keeps refusing. */
const DEFAULT_PAUSE_SECONDS = 60;
const LONGEST_PAUSE_SECONDS = 3600;
/**
 * These statuses reject the request itself, so a retry cannot help. Other errors, such as a bad token, may be
 * temporary.
 */
const PERMANENT_STATUSES = new Set([400, 404, 410, 422]);

/** Returns how long the forge asks clients to wait. A successful response can ask too, if it used up the rate limit. */
export function pauseSeconds(response: HttpResponse, nowMs: number, lastPause: number): number {
  const { status, headers } = response;
  const header = (name: string) => (headers[`x-${name}`] ?? headers[name])?.toString();
  const retryAfter = header("retry-after") ?? "";
  const named = [
    /^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - nowMs) / 1000,
    header("ratelimit-remaining") === "0" ? Number(header("ratelimit-reset")) - nowMs / 1000 : NaN,
  ].filter((seconds) => !Number.isNaN(seconds));
  // GitHub's secondary rate limit may show only in the message of a 403.
  const isLimited = status === 429 || (status === 403 && /rate limit/i.test(errorMessageOf(response)));
  if (named.length === 0 && isLimited) named.push(DEFAULT_PAUSE_SECONDS, 2 * lastPause);
  return Math.min(LONGEST_PAUSE_SECONDS, Math.max(0, ...named));
}

export function jsonOf({ text }: HttpResponse): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

export function read<T>(schema: z.ZodType<T>, response: HttpResponse): T {
  const result = schema.safeParse(jsonOf(response));
  if (result.success) return result.data;
  throw new DeliveryError("The answer is not that of a forge's API. Check the kind and the URL of the project's forge");
}

const OptionalText = z.string().optional().catch(undefined);
/**
 * GitHub explains a 422 in `errors`. GitLab lists errors by field, and uses OAuth's format for errors about a token.
 */
const ErrorBody = z.object({
  message: z
    .record(z.string(), z.array(z.string()))
    .transform((fields) => Object.entries(fields).map(([field, faults]) => `${field} ${faults.join(", ")}`))
    .or(OptionalText),
  errors: z.array(z.object({ message: OptionalText })).catch([]),
  error: OptionalText,
  error_description: OptionalText,
});

function errorMessageOf(response: HttpResponse): string {
  const detail = ErrorBody.safeParse(jsonOf(response)).data;
  const parts = [
    detail?.message,
    detail?.errors.map(({ message }) => message),
    detail?.error_description ?? detail?.error,
  ];
  return parts.flat().filter(Boolean).join("; ");
}

/** Makes the error for an unsuccessful response. `secret` is masked, in case the forge echoes it. */
export function responseError(response: HttpResponse, secret: string, pause: number): Error {
  const { status } = response;
  const detail = errorMessageOf(response).replaceAll(secret, "***");
  const message = `The forge answered ${status}${detail ? `: ${printable(detail, 300)}` : ""}`;
  if (pause > 0 && !PERMANENT_STATUSES.has(status)) return new TryLater(message, pause);
  // GitLab redirects only a GET for a moved repository, and answers other methods with 405.
  const moved = status < 400 || status === 405;
  const remedy =
    status === 401 || status === 403 || status === 404
      ? ". Check that the project's credential is valid, and has access to the repository"
      : moved
        ? ". If the repository has moved, give the jobset its new URL"
        : "";
  return new (PERMANENT_STATUSES.has(status) || moved ? Undeliverable : DeliveryError)(message + remedy, {
    cause: status,
  });
}

/** Whether `responseError` made this error from a response with this status. */
export const hasStatus = (error: unknown, status: number) => error instanceof Error && error.cause === status;

/** Returns the target of a redirect, or null if following it would send the credential outside the forge's API. */
export function redirection({ status, headers: { location } }: HttpResponse, from: string, api: string): string | null {
  if (![301, 302, 307, 308].includes(status) || !location || !URL.canParse(location, from)) return null;
  const { href } = new URL(location, from);
  return href.startsWith(new URL(`${api}/`).href) ? href : null;
}
