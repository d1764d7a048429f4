import type { Command } from "commander";
import type { JsonOption } from "../terminal/output";
import { commandGroup, examples, JSON_OPTION, wholeNumber } from "./values";

const commands = () => import("../commands/evaluations");

export function describeEvaluations(kiln: Command): void {
  const evaluation = commandGroup(kiln, "evaluation", "look at evaluations, and what changed between them");

  evaluation
    .command("list")
    .description("list evaluations, the newest first")
    .argument("[project[:jobset]]", "only those of this project or jobset")
    .option("--ref <ref>", 'only those of refs/heads/NAME, refs/pull/N/head and the like, or "own"')
    .option("-n, --limit <n>", "how many", wholeNumber(1, 200), 20)
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln evaluation list", "kiln evaluation list app:main --limit 5"))
    .action(async (scope: string | undefined, options: JsonOption & { limit: number; ref?: string }) =>
      (await commands()).listEvaluations(scope, options),
    );

  evaluation
    .command("show")
    .description("show its inputs and commits, and which jobs are new, removed, newly failing or fixed")
    .argument("<id>", "the evaluation's number", wholeNumber(1, Number.MAX_SAFE_INTEGER))
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln evaluation show 12", "kiln evaluation show 12 --json | jq .changes"))
    .action(async (id: number, options: JsonOption) => (await commands()).showEvaluation(id, options));
}
