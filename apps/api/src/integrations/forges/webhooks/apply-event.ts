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
const notTriggered = (outcome: string) => ({ triggered: false, outcome });

const OUTCOMES: Record<RefChange, Outcome> = {
  triggered: TRIGGERED,
  waiting: notTriggered("waits for a maintainer to approve this commit of a fork"),
  unchanged: notTriggered("has nothing new to build"),
  closed: notTriggered("has stopped following it"),
  outdated: notTriggered("has already seen a later event for it"),
  full: notTriggered(`follows ${MAX_OPEN_REFS} of its kind already, and takes no more`),
};

/**
 * Applies an event to one jobset. Returns null if the jobset does not use the event's repository. With `hearsay`, the
 * event's word on where a pull request comes from is not taken. A push is never believed: its check asks the repository.
 */
export async function applyEvent(
  tx: Transaction,
  jobset: CandidateJobset,
  event: ForgeEvent,
  hearsay: boolean,
): Promise<Outcome | null> {
  const { change, defaultRef } = event;
  const isThisRepository = (source: GitSource | null): source is GitSource =>
    source !== null && event.repositories.includes(repositoryKey(source.url));
  const own = [ownSource(jobset)].find(isThisRepository);
  const inputs = [...Object.values(jobset.inputs), jobset.declaration?.input].map((input) => gitSourceOf(input));
  const sources = [own ?? null, ...inputs].filter(isThisRepository);
  if (sources.length === 0 || change.kind === "nothing") return null;

  const stopFollowing = async (ref: string, otherwise: string) =>
    own && (await closeRef(tx, jobset.id, ref)) ? OUTCOMES.closed : notTriggered(otherwise);
  if (change.kind === "deletion") return stopFollowing(change.ref, "has nothing to do for this deletion");
  if (!jobset.enabled) return notTriggered("is disabled");

  // If the payload does not name the default branch, any branch could be the default one.
  const assumedDefaultRef = (ref: string) => defaultRef ?? (ref.startsWith(BRANCHES) ? ref : null);
  if (change.kind === "pull-request") {
    const { pullRequest } = change;
    if (!own || !jobset.requests) return notTriggered("does not follow the pull requests of this repository");
    if (isFollowedBy(jobset, own, assumedDefaultRef(BRANCHES + (pullRequest.target ?? "")))(pullRequest)) {
      return OUTCOMES[await recordRef(tx, jobset.id, repositoryKey(own.url), { ...pullRequest, hearsay })];
    }
    return stopFollowing(pullRequest.ref, "does not follow the branch that this pull request is for");
  }

  const { ref, commit } = change;
  const movesAnInput = sources.some((source) => namesRef(source, ref, assumedDefaultRef(ref)));
  // When a tag is pushed, the id may be that of the tag object and not of its commit.
  const branch = ref.startsWith(BRANCHES) && commit !== null ? seenBranch(ref, commit) : null;
  // A push to another input triggers the jobset too, but only a commit of its own source gets statuses.
  const ownCommit = branch && own && namesRef(own, ref, defaultRef) ? commit : null;
  if (movesAnInput) await triggerByPush(tx, jobset.id, ownCommit);
  if (own && branch && isFollowedBy(jobset, own, defaultRef)(branch)) {
    const recorded = await recordRef(tx, jobset.id, repositoryKey(own.url), branch);
    if (!movesAnInput) return OUTCOMES[recorded];
  }
  return movesAnInput ? TRIGGERED : notTriggered(`does not follow this ${ref.startsWith(BRANCHES) ? "branch" : "ref"}`);
}
