import type { Command } from "commander";
import type { ControlOptions } from "../commands/control";
import type { JsonOption } from "../terminal/output";
import { commandGroup, examples, JSON_OPTION, wholeNumber } from "./values";

const queue = () => import("../commands/queue");
const control = () => import("../commands/control");
const id = wholeNumber(1, Number.MAX_SAFE_INTEGER);

type ListOptions = JsonOption & { limit: number };

export function describeQueue(kiln: Command): void {
  kiln
    .command("queue")
    .description("show what waits, why, and until when")
    .option("-n, --limit <n>", "how many builds", wholeNumber(1, 5000), 20)
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln queue", "kiln queue --json | jq .classes"))
    .action(async (options: ListOptions) => (await queue()).showQueue(options));

  kiln
    .command("why")
    .description("say why a build has its status, and when it should finish")
    .argument("<build>", "the build's number", id)
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln why 345"))
    .action(async (build: number, options: JsonOption) => (await queue()).explainBuild(build, options));

  for (const [action, description] of [
    ["cancel", "cancel a build, and stop the steps that only it needs"],
    ["restart", "try a build again that did not succeed, or whose outputs are gone"],
    ["bump", "move a build to the front of the queue"],
  ] as const) {
    kiln
      .command(action)
      .description(description)
      .argument("[build]", "the build's number", id)
      .option("--evaluation <id>", "all builds of this evaluation instead", id)
      .option(...JSON_OPTION)
      .addHelpText("after", examples(`kiln ${action} 345`, `kiln ${action} --evaluation 12`))
      .action(async (build: number | undefined, options: ControlOptions) =>
        (await control()).controlBuilds(action, build, options),
      );
  }

  describeFailures(commandGroup(kiln, "failure", "list or clear the cached failures"));
}

function describeFailures(failures: Command): void {
  failures.addHelpText("after", examples("kiln failures", "kiln failures clear 678"));

  failures
    .command("list", { isDefault: true })
    .description("list them, the newest step first")
    .option("-n, --limit <n>", "how many", wholeNumber(1, 5000), 50)
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln failures --limit 5"))
    .action(async (options: ListOptions) => (await control()).listFailures(options));

  failures
    .command("clear")
    .description("let the next evaluation that needs a failed step try it again")
    .argument("[step]", "the step's number (default: all)", id)
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln failures clear 678", "kiln failures clear"))
    .action(async (step: number | undefined, options: JsonOption) => (await control()).clearFailures(step, options));
}
