import { z } from "zod";
import { printable } from "../../git";
import { TryLater, Undeliverable } from "../../outbox/courier";
import type { OutsideAnswer } from "../../outbox/outside";

/** GitHub asks for at least a minute where it names no time. */
const UNNAMED_PAUSE_SECONDS = 60;
const LONGEST_PAUSE_SECONDS = 3600;
/** These are about what was sent. Any other refusal, such as that of a token, may pass. */
const FINAL = new Set([400, 404, 410, 422]);

/** How long the forge wants to be left alone, which it can also say in the last answer that it grants. */
export function pauseSeconds({ status, headers }: OutsideAnswer, nowMs: number): number {
  const header = (name: string) => (headers[`x-${name}`] ?? headers[name])?.toString();
  const retryAfter = header("retry-after") ?? "";
  const named = [
    /^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - nowMs) / 1000,
    header("ratelimit-remaining") === "0" ? Number(header("ratelimit-reset")) - nowMs / 1000 : NaN,
  ].filter((seconds) => !Number.isNaN(seconds));
  if (named.length === 0) return status === 429 ? UNNAMED_PAUSE_SECONDS : 0;
  return Math.min(LONGEST_PAUSE_SECONDS, Math.max(0, ...named));
}

const Complaint = z.object({ message: z.string() });

export function jsonOf({ text }: OutsideAnswer): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

/** The error for an answer that is no success. `secret` is kept out of it, should the forge repeat it. */
export function refusal(answer: OutsideAnswer, secret: string, nowMs: number): Error {
  const { status } = answer;
  const said = Complaint.safeParse(jsonOf(answer)).data?.message.replaceAll(secret, "***");
  const message = `The forge answered ${status}${said ? `: ${printable(said, 300)}` : ""}`;
  const pause = pauseSeconds(answer, nowMs);
  if (pause > 0) return new TryLater(message, pause);
  const remedy =
    status === 401 || status === 403 || status === 404
      ? ". Check that the project's credential is valid, and has access to the repository"
      : status < 400
        ? ". If the repository has moved, give the jobset its new URL"
        : "";
  return FINAL.has(status) || status < 400 ? new Undeliverable(message + remedy) : new Error(message + remedy);
}
