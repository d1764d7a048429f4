// The long fault run: npm run faults -- [--seed N] [--runs N] [--short]
import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { cleanUp } from "@kiln/testkit";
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
    const { complaints, counts, evidence } = await faultRun(seed, values.short ? SHORT : LONG);
    const seconds = Math.round((Date.now() - start) / 1000);
    const figures = Object.entries(counts).map(([what, count]) => `${count} ${what}`);
    console.log(`  ${complaints.length === 0 ? "passed" : "FAILED"} in ${seconds} s: ${figures.join(", ")}`);
    if (complaints.length === 0) continue;
    for (const complaint of complaints.slice(0, 10)) console.log(`  ${complaint}`);
    console.log(`  All ${complaints.length} complaints, the faults and the logs: ${evidence}`);
    process.exitCode = 1;
  } finally {
    await cleanUp();
  }
}
process.exit();
