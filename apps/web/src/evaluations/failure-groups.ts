import type { Job } from "@kiln/contracts";

export interface FailureGroup {
  /** The job that stands for the group: the one whose own step failed, if there is one. */
  lead: Job;
  others: Job[];
}

/** Jobs that failed because of one step are one problem. The problems that stop the most jobs come first. */
export function groupByCause(jobs: Job[]): FailureGroup[] {
  const groups = new Map<number | string, FailureGroup>();
  for (const job of jobs) {
    const key = job.cause?.step ?? job.name;
    const group = groups.get(key);
    if (!group) {
      groups.set(key, { lead: job, others: [] });
    } else if (isOwnFault(job) && !isOwnFault(group.lead)) {
      groups.set(key, { lead: job, others: [group.lead, ...group.others] });
    } else {
      group.others.push(job);
    }
  }
  return [...groups.values()].sort((a, b) => b.others.length - a.others.length);
}

const isOwnFault = (job: Job) => job.status !== "dependency-failed";
