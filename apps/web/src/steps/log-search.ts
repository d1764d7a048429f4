import { parseId, type Search } from "../shell/parameters";

/** Which log a page shows. */
export function logSearch({ step, attempt }: Search): { step?: number; attempt?: number } {
  return { step: parseId(step), attempt: parseId(attempt) };
}
