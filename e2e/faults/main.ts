// The long fault run: npm run faults -- [--seed N] [--runs N] [--short]
import { randomInt } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import type { Job, Page } from "@kiln/contracts";
import { cleanUp } from "@kiln/testkit";
import type { Scene } from "./checker";
import { runsOn } from "./records";
import { faultRun, LONG, SHORT } from "./run";

const { values } = parseArgs({
  options: { seed: { type: "string" }, runs: { type: "string", default: "1" }, short: { type: "boolean" } },
});
const [first, runs] = [Number(values.seed ?? randomInt(1_000_000)), Number(values.runs)];
if (!Number.isSafeInteger(first) || !Number.isSafeInteger(runs))
  throw new Error("--seed and --runs take whole numbers");
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void cleanUp().finally(() => process.exit(1)));

for (let seed = first; seed < first + runs && !process.exitCode; seed++) {
  console.log(`Seed ${seed}`);
  const start = Date.now();
  try {
    const { complaints, scene } = await faultRun(seed, values.short ? SHORT : LONG);
    const started = scene.machines.flatMap(runsOn).map(({ out }) => out);
    const [once, seconds] = [new Set(started).size, Math.round((Date.now() - start) / 1000)];
    const figures = `${once} derivations, ${started.length - once} built again, ${scene.faults.length} faults`;
    console.log(`  ${complaints.length === 0 ? "passed" : "FAILED"} in ${seconds} s: ${figures}`);
    if (complaints.length === 0) continue;
    for (const complaint of complaints.slice(0, 10)) console.log(`  ${complaint}`);
    console.log(
      `  All ${complaints.length} complaints, the faults and the logs: ${await keep(seed, complaints, scene)}`,
    );
    process.exitCode = 1;
  } finally {
    await cleanUp();
  }
}
process.exit();

async function keep(seed: number, complaints: string[], { cluster, faults, machines }: Scene): Promise<string> {
  const folder = join("test-results", `faults-${seed}`);
  mkdirSync(folder, { recursive: true });
  const save = (name: string, lines: unknown[]) =>
    writeFileSync(join(folder, name), lines.map((line) => `${JSON.stringify(line)}\n`).join(""));
  save("complaints", complaints);
  save("faults", faults);
  save("runs", machines.flatMap(runsOn));
  for (const { name, output } of [...cluster.apis, ...cluster.workers]) writeFileSync(join(folder, name), output);

  const items = async <T>(path: string) => (await cluster.farm.api<Page<T>>("GET", path)).items;
  const steps = [];
  for (const { id } of await items<{ id: number }>("/evaluations")) {
    for (const { build } of await items<Job>(`/evaluations/${id}/jobs?limit=5000`)) {
      steps.push(...(await items(`/builds/${build}/steps?limit=1`)));
    }
  }
  save("steps", steps);
  return folder;
}
