import type { Evaluation, Progress } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { retryDuringOutages } from "../farm/outages";
import { EvaluationLogs } from "../logs/evaluation-logs";
import { isTerminal, warning } from "../terminal/output";
import { LiveDisplay, PlainDisplay } from "./displays";

interface WatchOptions {
  isEnough?: (evaluation: Evaluation) => boolean;
  printBuildLogs?: boolean;
}

/** Shows an evaluation's progress until every job has its final status, or until `isEnough` says so. */
export async function watchEvaluation(
  farm: FarmClient,
  id: number,
  { isEnough = (evaluation) => evaluation.finished, printBuildLogs = false }: WatchOptions = {},
): Promise<Evaluation> {
  const display = isTerminal(process.stderr) ? new LiveDisplay() : new PlainDisplay();
  const logs = printBuildLogs ? new EvaluationLogs(farm, id, (text) => display.note(text)) : undefined;
  const warned = new Set<string>();

  function show(progress: Progress): boolean {
    const enough = isEnough(progress.evaluation);
    for (const text of progress.evaluation.warnings) {
      if (!warned.has(text)) display.note(warning(text));
      warned.add(text);
    }
    if (!enough) display.show(progress);
    return enough;
  }

  const follow = (onContact: () => void) =>
    farm.follow("GET /evaluations/{id}/progress", { path: { id } }, (progress) => {
      onContact();
      return show(progress);
    });
  try {
    const { evaluation } = await retryDuringOutages(follow, { notify: (notice) => display.note(notice) });
    await logs?.finish();
    return evaluation;
  } finally {
    logs?.stop();
    display.close();
  }
}
