import type { Transaction } from "@kiln/db";
import type { DeliveryOutcome } from "@kiln/db/forges";
import {
  closeRef,
  MAX_OPEN_REFS,
  recordRef,
  triggerByPush,
  type CandidateJobset,
  type RefChange,
} from "@kiln/db/jobsets";
import { repositoryKey, type GitSource } from "@kiln/evaluation";
import { BRANCHES, gitSourceOf, isFollowedBy, namesRef, ownSource, seenBranch } from "../../../projects";
import type { ForgeEvent } from "./events";

type Outcome = Pick<DeliveryOutcome, "triggered" | "outcome">;

const TRIGGERED = { triggered: true, outcome: "was triggered" };
const passed = (outcome: string) => ({ triggered: false, outcome });

const NOTED: Record<RefChange, Outcome> = {
  triggered: TRIGGERED,
  waiting: passed("waits for a maintainer to approve this commit of a fork"),
  unchanged: passed("has nothing new to build"),
  closed: passed("has stopped following it"),
  outdated: passed("has had later news of it"),
  full: passed(`follows ${MAX_OPEN_REFS} of its kind already, and takes no more`),
};

/** Does what an event means to one jobset. Null if the jobset has nothing to do with the repository. */
export async function applyEvent(tx: Transaction, jobset: CandidateJobset, event: ForgeEvent): Promise<Outcome | null> {
  const { happening, defaultRef } = event;
  const isHere = (source: GitSource | null): source is GitSource =>
    source !== null && event.repositories.includes(repositoryKey(source.url));
  const own = [ownSource(jobset)].find(isHere);
  const inputs = [...Object.values(jobset.inputs), jobset.declaration?.input].map((input) => gitSourceOf(input));
  const sources = [own ?? null, ...inputs].filter(isHere);
  if (sources.length === 0 || happening.kind === "nothing") return null;

  const stopFollowing = async (ref: string, otherwise: string) =>
    own && (await closeRef(tx, jobset.id, ref)) ? NOTED.closed : passed(otherwise);
  if (happening.kind === "deletion") return stopFollowing(happening.ref, "has nothing to do for this deletion");
  if (!jobset.enabled) return passed("is disabled");

  // A payload that does not name the default branch may be about it.
  const branchOf = (ref: string) => defaultRef ?? (ref.startsWith(BRANCHES) ? ref : null);
  if (happening.kind === "request") {
    const { request } = happening;
    if (!own || !jobset.requests) return passed("does not follow the requests of this repository");
    if (isFollowedBy(jobset, own, branchOf(BRANCHES + (request.target ?? "")))(request)) {
      return NOTED[await recordRef(tx, jobset.id, repositoryKey(own.url), request)];
    }
    return stopFollowing(request.ref, "does not follow the branch that this request is for");
  }

  const { ref, commit } = happening;
  const followsAsInput = sources.some((source) => namesRef(source, ref, branchOf(ref)));
  // The id in a push of a tag may be that of the tag itself, and not of its commit.
  const branch = ref.startsWith(BRANCHES) && commit !== null ? seenBranch(ref, commit) : null;
  if (followsAsInput)
    await triggerByPush(tx, jobset.id, branch && own && namesRef(own, ref, defaultRef) ? commit : null);
  if (own && branch && isFollowedBy(jobset, own, defaultRef)(branch)) {
    const noted = await recordRef(tx, jobset.id, repositoryKey(own.url), branch);
    if (!followsAsInput) return NOTED[noted];
  }
  return followsAsInput ? TRIGGERED : passed(`does not follow this ${ref.startsWith(BRANCHES) ? "branch" : "ref"}`);
}
