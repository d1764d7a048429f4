import type { Command } from "commander";
import type { ImportOptions } from "../commands/import";
import { JSON_OPTION, subcommand } from "./values";

export function describeImport(kiln: Command): void {
  const from = kiln.command("import").description("copy projects and jobsets from another build farm");
  subcommand(
    from,
    "hydra",
    "copy a Hydra's projects and jobsets, disabled; what exists here is left as it is",
    "https://hydra.example.org --dry-run",
    "https://hydra.example.org --project app",
  )
    .argument("<url>", "the Hydra's address")
    .option("-p, --project <name>", "only this project")
    .option("--dry-run", "change nothing, and say what would be copied")
    .option(...JSON_OPTION)
    .action(async (url: string, options: ImportOptions) =>
      (await import("../commands/import")).importHydra(url, options),
    );
}
