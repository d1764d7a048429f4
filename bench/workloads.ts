import { benchBuilding } from "./building";
import { benchEvaluating } from "./evaluating";
import type { Figure, Options } from "./measure";

export const WORKLOADS: Record<string, (options: Options) => Promise<Figure[]>> = {
  wide: (options) => benchBuilding("wide", options),
  chain: (options) => benchBuilding("chain", options),
  layers: (options) => benchBuilding("layers", options),

  "evaluate-5000": ({ runs }) => benchEvaluating(5000, runs),
  "evaluate-50000": ({ runs }) => benchEvaluating(50_000, runs),
};
