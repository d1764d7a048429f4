import { availableParallelism, cpus } from "node:os";
import { parseArgs } from "node:util";
import { cleanUp } from "@kiln/testkit";
import type { Figure } from "./measure";
import { WORKLOADS } from "./workloads";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: "string", default: "3" }, json: { type: "boolean" }, "no-peer": { type: "boolean" } },
});
const names = Object.keys(WORKLOADS);
const chosen = positionals.length > 0 ? positionals : names;
const runs = Number(values.runs);
if (!chosen.every((name) => names.includes(name)) || !(runs >= 1)) {
  console.error(`Usage: npm run bench -- [--runs N] [--json] [--no-peer] [${names.join(" | ")}]...`);
  process.exit(2);
}

const median = (samples: number[]) => samples.toSorted((a, b) => a - b)[Math.floor(samples.length / 2)];
const round = (value: number) => (value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));

/** A workload's first contender is the baseline with which the others are compared. */
function summarise(figures: Figure[]) {
  return figures.map(({ workload, contender, samples, unit = "s", notes }) => {
    const floor = figures.find((figure) => figure.workload === workload)!.samples;
    const spread = { min: round(Math.min(...samples)), max: round(Math.max(...samples)) };
    const ratio = round(median(samples) / median(floor));
    return { workload, contender, median: round(median(samples)), unit, ...spread, ratio, notes };
  });
}

const rows: ReturnType<typeof summarise> = [];
for (const name of chosen) {
  try {
    rows.push(...summarise(await WORKLOADS[name]({ runs, withPeers: !values["no-peer"] })));
  } finally {
    await cleanUp();
  }
}

const host = { processor: cpus()[0]?.model, cores: availableParallelism() };
if (values.json) {
  console.log(JSON.stringify({ ...host, runs, rows }, null, 2));
} else {
  console.table(rows, ["workload", "contender", "median", "unit", "min", "max", "ratio"]);
  for (const { workload, contender, notes } of rows) {
    const facts = Object.entries(notes ?? {}).map(([name, value]) => `${name}: ${round(value)}`);
    if (facts.length > 0) console.log(`${workload}, ${contender}: ${facts.join("; ")}`);
  }
}
