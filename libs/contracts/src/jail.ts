// This file imports only types, so that the dashboard does not load zod for it.
import type { MissingJail } from "./processes";

/** What it means that an API has no jail, in the same words for its log, for `kiln doctor` and for the dashboard. */
export const jailConsequence = ({ required }: Pick<MissingJail, "required">) =>
  required
    ? "Nothing is evaluated on that host, because KILN_REQUIRE_JAIL is set"
    : "Evaluations are guarded by Nix's restricted mode alone, so a repository can read the server's files";
