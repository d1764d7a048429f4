import { benchBuilding } from "./building";
import { benchDashboard } from "./dashboard";
import { benchEvaluating, benchEvaluatingBuilt } from "./evaluating";
import { benchGrowth } from "./growth";
import { benchLargeOutput } from "./large-output";
import type { Figure, Options } from "./measure";
import { benchQueue } from "./queue";
import { benchServing } from "./serving";
import { benchSimulation } from "./simulation";

export const WORKLOADS: Record<string, (options: Options) => Promise<Figure[]>> = {
  wide: (options) => benchBuilding("wide", options),
  chain: (options) => benchBuilding("chain", options),
  layers: (options) => benchBuilding("layers", options),
  realistic: (options) => benchBuilding("realistic", options, { slownesses: [1, 2] }),
  distant: (options) => benchBuilding("distant", options, { graph: "chain", roundTripMs: 50 }),
  growth: () => benchGrowth([100, 1000, 10_000]),
  "queue-300000": () => benchQueue("queue-300000", 0),
  "machines-1000": () => benchQueue("machines-1000", 1000),
  simulation: benchSimulation,

  "evaluate-5000": ({ runs }) => benchEvaluating(5000, runs),
  "evaluate-50000": ({ runs }) => benchEvaluating(50_000, runs),
  "evaluate-built": ({ runs }) => benchEvaluatingBuilt(5000, runs),

  "large-output": ({ runs }) => benchLargeOutput("large-output", 512, runs, true),
  "huge-output": () => benchLargeOutput("huge-output", 5120, 1, false),
  serving: ({ runs }) => benchServing(runs),
  dashboard: ({ runs }) => benchDashboard(runs),
};
