import { MailAddress, type LockedInput, type Notification, type Subscription } from "@kiln/contracts";
import type { EvaluationOutcome } from "@kiln/db/notifications";

/** A notification as it waits in the outbox. */
export interface QueuedNotification extends Omit<Notification, "url"> {
  /** The attempt whose log replaces `log.text` when the notification is sent. */
  attempt: number | null;
}

const MAX_COMMITS = 50;
const MAX_MAINTAINERS = 20;
const NONE = { count: 0, jobs: [] };

/** Returns null if there is nothing to report, even to subscribers of every evaluation. */
export function eventOf(outcome: EvaluationOutcome): QueuedNotification["event"] | null {
  const { error, failedBefore, broken, fixed, overtaken } = outcome;
  if (!overtaken && (broken.count > 0 || (error !== null && !failedBefore))) return "broken";
  if (!overtaken && error === null && (fixed.count > 0 || failedBefore)) return "fixed";
  return outcome.since === outcome.evaluation ? null : "finished";
}

export function describeOutcome(
  outcome: EvaluationOutcome,
  event: QueuedNotification["event"],
  inputs: Record<string, LockedInput>[],
) {
  const { project, jobset, evaluation, error, failing, total } = outcome;
  const { broken, fixed } = outcome.overtaken ? { broken: NONE, fixed: NONE } : outcome;
  const branch = outcome.ref?.slice("refs/heads/".length) ?? null;
  const where = `${project}:${jobset}${branch === null ? "" : ` (${branch})`}`;
  const summary = `${where}: ${headline({ ...outcome, broken, fixed })}`;
  const commits = commitsOf(inputs);
  return { event, summary, project, jobset, branch, evaluation, error, broken, fixed, failing, total, commits };
}

export function testNotification(id: string, project: string, jobset: string | null): QueuedNotification {
  const about = { project, jobset, branch: null, evaluation: null, error: null, log: null, attempt: null };
  const jobs = { broken: NONE, fixed: NONE, failing: 0, total: 0, commits: [] };
  return { id, event: "test", summary: `${project}: a test message from Kiln`, ...about, ...jobs };
}

function headline({ error, failedBefore, overtaken, broken, fixed, succeeded, total }: EvaluationOutcome): string {
  if (error !== null) return "the evaluation failed";
  const subject = ({ count, jobs }: QueuedNotification["broken"]) =>
    count === 1 && jobs[0] ? jobs[0].name : `${count} jobs`;
  const changes = [
    broken.count > 0 && `${subject(broken)} broke`,
    fixed.count > 0 && `${subject(fixed)} ${fixed.count === 1 ? "is" : "are"} fixed`,
    failedBefore && !overtaken && "it evaluates again",
  ].filter(Boolean);
  return changes.join(", ") || `${succeeded} of ${total} ${total === 1 ? "job" : "jobs"} succeeded`;
}

function commitsOf(evaluations: Record<string, LockedInput>[]): QueuedNotification["commits"] {
  const all = evaluations.flatMap((inputs) =>
    Object.entries(inputs).flatMap(([input, { commits }]) => commits.map((commit) => ({ ...commit, input }))),
  );
  return [...new Map(all.map((commit) => [commit.revision, commit])).values()].slice(0, MAX_COMMITS);
}

export const wants = ({ jobset, when }: Subscription, notification: Pick<QueuedNotification, "jobset" | "event">) =>
  (jobset === null || jobset === notification.jobset) && (when === "always" || notification.event !== "finished");

export const mailsMaintainers = ({ target }: Subscription, hidden: boolean) =>
  target.kind === "mail" && (target.maintainers === "always" || (target.maintainers === "if-public" && !hidden));

/**
 * A repository can list any text as a maintainer. A domain without a dot would reach an account on the mail server
 * itself.
 */
export const usableMaintainers = (maintainers: readonly string[]) =>
  maintainers.filter((text) => MailAddress.safeParse(text).success && /@.+\./.test(text)).slice(0, MAX_MAINTAINERS);
