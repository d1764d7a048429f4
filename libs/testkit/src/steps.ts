import type { FarmClient } from "./farm-client";

interface JobStep {
  status: string;
  reason: string | null;
  attempts: { status: string; machine: string }[];
}

/** A job's own step, unless its outputs were in a cache. */
export async function stepOf(farm: FarmClient, { build }: { build: number | null }): Promise<JobStep | undefined> {
  return (await farm.api<{ items: JobStep[] }>("GET", `/builds/${String(build)}/steps?limit=1`)).items[0];
}

export const attemptsAt = async (farm: FarmClient, job: { build: number | null }) =>
  (await stepOf(farm, job))?.attempts;
