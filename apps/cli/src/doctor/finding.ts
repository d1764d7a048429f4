import { within } from "@kiln/machines";
import { StartError } from "@kiln/settings";
import { CommandError, messageOf } from "../terminal/exit";

/**
 * A fault stops the farm or a part of its work, and a warning does not. A check is skipped when it cannot be made from
 * this shell.
 */
export type CheckResult =
  | { status: "ok" | "skipped"; message: string; remedy: null }
  | { status: "warning" | "fault"; message: string; remedy: string };

export type Finding = { check: string } & CheckResult;

export const ok = (message: string): CheckResult => ({ status: "ok", message, remedy: null });
export const skipped = (message: string): CheckResult => ({ status: "skipped", message, remedy: null });
export const warning = (message: string, remedy: string): CheckResult => ({ status: "warning", message, remedy });
export const fault = (message: string, remedy: string): CheckResult => ({ status: "fault", message, remedy });

const DEADLINE_MS = 15_000;

/** Kiln's own error messages say what is wrong in their first sentence, and what to do in the rest. */
export function faultOf(error: unknown, remedy: string): CheckResult {
  const own = error instanceof StartError || error instanceof CommandError;
  const [, what, ownRemedy] = (own && /^(.+?)\. ([A-Z].+)$/.exec(error.message)) || [];
  if (what && ownRemedy) return fault(what, ownRemedy);
  // A name with several addresses fails with one error for each, and no message of its own.
  return fault(messageOf(error instanceof AggregateError ? error.errors[0] : error), remedy);
}

/**
 * Runs one check, and never rejects. `remedy` is shown for a timeout, and for an error that has no remedy of its own.
 */
export async function runCheck(remedy: string, run: () => Promise<CheckResult> | CheckResult, ms = DEADLINE_MS) {
  try {
    return await within(ms, Promise.resolve(run()), () => new Error(`No answer within ${ms / 1000} s`));
  } catch (error) {
    return faultOf(error, remedy);
  }
}
