import type { Command } from "commander";
import type { JsonOption } from "../terminal/output";
import { commandGroup, examples, JSON_OPTION } from "./values";

export function describeProcesses(kiln: Command): void {
  commandGroup(kiln, "process", "list the farm's API and worker processes; for administrators", "processes")
    .addHelpText("after", examples("kiln processes", "kiln processes --json"))
    .command("list", { isDefault: true })
    .description("list them, with the attempts that each runs")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln processes"))
    .action(async (options: JsonOption) => (await import("../commands/processes")).listProcesses(options));
}
