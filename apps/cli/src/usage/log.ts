import { type Command, Option } from "commander";
import type { LogOptions } from "../commands/log";
import { examples, JSON_OPTION, wholeNumber } from "./values";

const number = wholeNumber(1, Number.MAX_SAFE_INTEGER);

export function describeLog(kiln: Command): void {
  kiln
    .command("log")
    .description("print the log of the step that explains a build")
    .argument("<build>", "the build's number", number)
    .option("-f, --follow", "go on from step to step until the build ends, and exit as it did")
    .option("--step <step>", "only this step of the build, by name or number")
    .option("--attempt <n>", "only the step's nth attempt (default: its last)", number)
    .addOption(new Option(...JSON_OPTION).conflicts("follow"))
    .addHelpText("after", examples("kiln log 345", "kiln log 345 --follow", "kiln log 345 --step zlib-1.3 --attempt 1"))
    .action(async (build: number, options: LogOptions) => (await import("../commands/log")).showLog(build, options));
}
