import type { Command } from "commander";
import type { CollectOptions, VerifyOptions } from "../commands/garbage";
import type { JsonOption } from "../terminal/output";
import { examples, JSON_OPTION, subcommand, wholeNumber } from "./values";

const commands = () => import("../commands/garbage");

export function describeGarbage(kiln: Command): void {
  kiln
    .command("gc")
    .description("delete old outputs and history that nothing keeps")
    .option("--dry-run", "only say what would go")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln gc --dry-run", "kiln gc"))
    .action(async (options: CollectOptions) => (await commands()).collect(options));

  for (const [verb, description] of [
    ["pin", "keep a build and its outputs from the garbage collector"],
    ["unpin", "let a pinned build go like any other"],
  ] as const) {
    kiln
      .command(verb)
      .description(description)
      .argument("<build>", "the build's number", wholeNumber(1, Number.MAX_SAFE_INTEGER))
      .option(...JSON_OPTION)
      .addHelpText("after", examples(`kiln ${verb} 345`))
      .action(async (build: number, options: JsonOption) => (await commands()).pin(build, verb === "pin", options));
  }
}

export function describeVerify(cache: Command): void {
  subcommand(cache, "verify", "find missing or damaged files", "--quick", "--forget")
    .option("--quick", "compare the sizes of NAR files, and do not read them")
    .option("--forget", "have the faulty paths built again when they are needed")
    .option(...JSON_OPTION)
    .action(async (options: VerifyOptions) => (await commands()).verify(options));
}
