import { parseId, type Search } from "../shell/parameters";

/** Which log a page shows, and which of its lines. */
export function logSearch({ step, attempt, line }: Search): { step?: number; attempt?: number; line?: number } {
  return { step: parseId(step), attempt: parseId(attempt), line: parseId(line) };
}
