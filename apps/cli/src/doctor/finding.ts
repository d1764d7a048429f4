import { within } from "@kiln/machines";
import { StartError } from "@kiln/settings";
import { CommandError, messageOf } from "../terminal/exit";

/** A fault stops the farm, or a part of its work. With a warning it runs. What was skipped cannot be told from here. */
export type Verdict =
  | { status: "ok" | "skipped"; message: string; remedy: null }
  | { status: "warning" | "fault"; message: string; remedy: string };

export type Finding = { check: string } & Verdict;

export const ok = (message: string): Verdict => ({ status: "ok", message, remedy: null });
export const skipped = (message: string): Verdict => ({ status: "skipped", message, remedy: null });
export const warning = (message: string, remedy: string): Verdict => ({ status: "warning", message, remedy });
export const fault = (message: string, remedy: string): Verdict => ({ status: "fault", message, remedy });

const DEADLINE_MS = 15_000;

/** Kiln's own refusals say what is wrong in their first sentence, and what to do in the rest. */
export function faultOf(error: unknown, remedy: string): Verdict {
  const own = error instanceof StartError || error instanceof CommandError;
  const [, what, mend] = (own && /^(.+?)\. ([A-Z].+)$/.exec(error.message)) || [];
  if (what && mend) return fault(what, mend);
  // A name with several addresses fails with one error for each, and no message of its own.
  return fault(messageOf(error instanceof AggregateError ? error.errors[0] : error), remedy);
}

/** Never rejects. `remedy` is for an error that brings none, and for silence. */
export async function attempt(remedy: string, look: () => Promise<Verdict> | Verdict, ms = DEADLINE_MS) {
  try {
    return await within(ms, Promise.resolve(look()), () => new Error(`No answer within ${ms / 1000} s`));
  } catch (error) {
    return faultOf(error, remedy);
  }
}
