import { reportBuilds } from "../build/report";
import { type BuildOptions, prepare, submit } from "../build/submit";
import { FarmClient } from "../farm/client";

export async function build(dir: string, options: BuildOptions): Promise<void> {
  const submission = prepare(dir, options);
  const farm = new FarmClient();
  const { id } = await submit(farm, submission);
  await reportBuilds(farm, id, options);
}
