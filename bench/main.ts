import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { cleanUp } from "@kiln/testkit";
import { benchBuilding } from "./building";
import { benchEvaluating } from "./evaluating";
import type { Figure } from "./measure";

const BUILDING = ["wide", "chain", "layers"];
const EVALUATING = new Map([
  ["evaluate-5000", 5000],
  ["evaluate-50000", 50_000],
]);
const ALL = [...BUILDING, ...EVALUATING.keys()];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: "string", default: "3" }, json: { type: "boolean" }, "no-peer": { type: "boolean" } },
});
const chosen = positionals.length > 0 ? positionals : ALL;
const runs = Number(values.runs);
if (!chosen.every((name) => ALL.includes(name)) || !(runs >= 1)) {
  console.error(`Usage: npm run bench -- [--runs N] [--json] [--no-peer] [${ALL.join(" | ")}]...`);
  process.exit(2);
}

const median = (seconds: number[]) => seconds.toSorted((a, b) => a - b)[Math.floor(seconds.length / 2)];
const round = (value: number) => Number(value.toFixed(2));

/** A workload's first contender is its floor. */
function summarise(figures: Figure[]) {
  return figures.map(({ seconds, ...figure }) => {
    const floor = figures.find(({ workload }) => workload === figure.workload)?.seconds ?? seconds;
    const spread = { min: round(Math.min(...seconds)), max: round(Math.max(...seconds)) };
    return { ...figure, median: round(median(seconds)), ...spread, ratio: round(median(seconds) / median(floor)) };
  });
}

try {
  const building = chosen.filter((name) => BUILDING.includes(name));
  const figures = building.length > 0 ? await benchBuilding(building, runs, !values["no-peer"]) : [];
  for (const [name, count] of EVALUATING) {
    await cleanUp();
    if (chosen.includes(name)) figures.push(...(await benchEvaluating(count, runs)));
  }
  const rows = summarise(figures);
  if (values.json) console.log(JSON.stringify({ cores: availableParallelism(), runs, rows }, null, 2));
  else console.table(rows);
} finally {
  await cleanUp();
}
