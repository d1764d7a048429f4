import { printable } from "@kiln/evaluation";
import { z } from "zod";
import type { OutsideAnswer } from "../../outbox/outgoing-http";
import { TryLater, Undeliverable } from "../../outbox/sender";

/** GitHub asks for at least a minute where it names no time, and for ever longer ones if it refuses again. */
const UNNAMED_PAUSE_SECONDS = 60;
const LONGEST_PAUSE_SECONDS = 3600;
/** These are about what was sent. Any other refusal, such as that of a token, may pass. */
const FINAL = new Set([400, 404, 410, 422]);

/** How long the forge wants to be left alone, which it can also say in the last answer that it grants. */
export function pauseSeconds(answer: OutsideAnswer, nowMs: number, lastPause: number): number {
  const { status, headers } = answer;
  const header = (name: string) => (headers[`x-${name}`] ?? headers[name])?.toString();
  const retryAfter = header("retry-after") ?? "";
  const named = [
    /^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - nowMs) / 1000,
    header("ratelimit-remaining") === "0" ? Number(header("ratelimit-reset")) - nowMs / 1000 : NaN,
  ].filter((seconds) => !Number.isNaN(seconds));
  // GitHub's secondary limit may show only in the words of a 403.
  const isLimited = status === 429 || (status === 403 && /rate limit/i.test(complaintOf(answer)));
  if (named.length === 0 && isLimited) named.push(UNNAMED_PAUSE_SECONDS, 2 * lastPause);
  return Math.min(LONGEST_PAUSE_SECONDS, Math.max(0, ...named));
}

export function jsonOf({ text }: OutsideAnswer): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

export function read<T>(schema: z.ZodType<T>, answer: OutsideAnswer): T {
  const result = schema.safeParse(jsonOf(answer));
  if (result.success) return result.data;
  throw new Error("The answer is not that of a forge's API. Check the kind and the URL of the project's forge");
}

const Words = z.string().optional().catch(undefined);
/** GitHub explains a 422 in `errors`. GitLab has complaints by field, and OAuth's form for those about a token. */
const Complaint = z.object({
  message: z
    .record(z.string(), z.array(z.string()))
    .transform((fields) => Object.entries(fields).map(([field, faults]) => `${field} ${faults.join(", ")}`))
    .or(Words),
  errors: z.array(z.object({ message: Words })).catch([]),
  error: Words,
  error_description: Words,
});

function complaintOf(answer: OutsideAnswer): string {
  const said = Complaint.safeParse(jsonOf(answer)).data;
  const parts = [said?.message, said?.errors.map(({ message }) => message), said?.error_description ?? said?.error];
  return parts.flat().filter(Boolean).join("; ");
}

/** The error for an answer that is no success. `secret` is kept out of it, should the forge repeat it. */
export function refusal(answer: OutsideAnswer, secret: string, pause: number): Error {
  const { status } = answer;
  const said = complaintOf(answer).replaceAll(secret, "***");
  const message = `The forge answered ${status}${said ? `: ${printable(said, 300)}` : ""}`;
  if (pause > 0 && !FINAL.has(status)) return new TryLater(message, pause);
  // GitLab redirects only a GET.
  const moved = status < 400 || status === 405;
  const remedy =
    status === 401 || status === 403 || status === 404
      ? ". Check that the project's credential is valid, and has access to the repository"
      : moved
        ? ". If the repository has moved, give the jobset its new URL"
        : "";
  return new (FINAL.has(status) || moved ? Undeliverable : Error)(message + remedy, { cause: status });
}

/** Whether `refusal` made this error of that status. */
export const isRefusal = (error: unknown, status: number) => error instanceof Error && error.cause === status;

/** Where a redirect leads, unless that would take the credential out of the API. */
export function redirection(
  { status, headers: { location } }: OutsideAnswer,
  from: string,
  api: string,
): string | null {
  if (![301, 302, 307, 308].includes(status) || !location || !URL.canParse(location, from)) return null;
  const { href } = new URL(location, from);
  return href.startsWith(new URL(`${api}/`).href) ? href : null;
}
