import { checkOutLink, linkOutputs } from "../build/out-link";
import { reportBuilds } from "../build/report";
import { prepare, submit, type BuildOptions } from "../build/submit";
import { FarmClient } from "../farm/client";
import { untrackedHints } from "../upload/untracked";

export async function build(dir: string, options: BuildOptions): Promise<void> {
  const submission = prepare(dir, options);
  if (options.outLink !== undefined) checkOutLink(options.outLink);
  const farm = new FarmClient();
  const { id } = await submit(farm, submission);
  const trees = [submission.source, ...submission.inputs.flatMap(([, input]) => ("folder" in input ? input : []))];
  const jobs = await reportBuilds(farm, id, { ...options, hintsFor: (errors) => untrackedHints(trees, errors) });
  if (jobs && options.outLink !== undefined) await linkOutputs(farm, jobs, options.outLink);
}
