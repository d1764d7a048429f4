import { createRepository, type Farm, release, visitor, waitFor } from "@kiln/testkit";
import type { Promised } from "./record";

/** These have no samples, and so show no labels, until a step waits and a machine has been measured. */
const LATE = ["kiln_steps_ready{", "kiln_machine_load{", "kiln_machine_free_disk_bytes{"];

/** Each metric's type and labels. */
export async function metricPromises(farm: Farm): Promise<Promised[]> {
  const { dir } = await createRepository(release(`{ a = drv "a" "" { requiredSystemFeatures = [ "absent" ]; }; }`));
  await farm.kiln(["jobset", "add", dir, "--project", "waiting", "--poll", "0"]);
  const text = await waitFor(`samples of ${LATE.join(" ")}`, async () => {
    const answer = await visitor(farm)("GET", "/metrics");
    return LATE.every((start) => answer.text.includes(start)) && answer.text;
  });

  return [...text.matchAll(/^# TYPE (\w+) (\w+)$/gm)].flatMap(([, name, type]): Promised[] => {
    const samples = text.match(new RegExp(`^${name}(_bucket|_sum|_count)?\\{.*`, "gm")) ?? [];
    const labels = new Set(samples.flatMap((sample) => sample.match(/(?<=[{,])\w+(?==")/g) ?? []));
    const subject = `metric ${name}`;
    return [
      { subject, part: "type", verb: "is", values: [type] },
      { subject, part: "labels", verb: "has", values: [...labels].sort() },
    ];
  });
}
