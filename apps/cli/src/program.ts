// Every run loads this file, so it only describes the commands. Each one's code is imported when it is called.
import { Command, InvalidArgumentError } from "commander";
import { version } from "../package.json";
import type { BuildOptions } from "./commands/build";
import type { CheckOptions } from "./commands/machines-check";
import type { UpOptions } from "./commands/up";
import * as help from "./help";

export function createProgram(): Command {
  const kiln = new Command("kiln")
    .description("A build farm for Nix.")
    .version(version)
    .exitOverride()
    .showHelpAfterError("Add --help to see how it is used.")
    .addHelpText("after", help.KILN);

  kiln
    .command("up")
    .description("run a whole farm in the foreground")
    .option("--data <dir>", "the data folder (default: KILN_DATA_DIR, or ~/.local/share/kiln)")
    .option("--port <n>", "the HTTP port; 0 picks a free one (default: KILN_PORT, or 3000)", wholeNumber(0, 65_535))
    .option("--host <address>", "the address to listen on (default: KILN_HOST, or 127.0.0.1)")
    .option("--machines <file>", "a machines file in Nix's format (default: build on localhost)")
    .option("--workers <n>", "how many worker processes to run", wholeNumber(0, 64), 1)
    .addHelpText("after", help.UP)
    .action(async (options: UpOptions) => (await import("./commands/up")).up(options));

  kiln
    .command("build")
    .description("upload a folder, evaluate it on the farm, and wait for its jobs")
    .argument("[dir]", "the folder to upload", ".")
    .option("-f, --file <path>", "the expression, within the folder (default: flake.nix, release.nix or default.nix)")
    .option("-i, --input <name=value>", "an argument for the expression; may be repeated", repeated)
    .option("-s, --system <system>", "build only for these systems; may be repeated, or hold commas", repeated)
    .option("--allow-import-from-derivation", "let the evaluation build what it needs to go on")
    .option("--json", "print the result as one JSON document")
    .addHelpText("after", help.BUILD)
    .action(async (dir: string, options: BuildOptions) => (await import("./commands/build")).build(dir, options));

  kiln
    .command("machines")
    .description("work with build machines")
    .command("check")
    .description("read a machines file and try each machine; needs no running farm")
    .argument("<file>", "a machines file in Nix's format")
    .option("--no-connect", "check the text alone, and open no key file")
    .option("--no-trial-build", "only log in and greet Nix; build no tiny derivation")
    .option("--json", "print the result as one JSON document")
    .addHelpText("after", help.MACHINES_CHECK)
    .action(async (file: string, options: CheckOptions) =>
      (await import("./commands/machines-check")).checkMachines(file, options),
    );

  kiln
    .command("api")
    .description("run one API process, configured by the environment")
    .addHelpText("after", help.server("api"))
    .action(async () => (await import("./commands/server")).serve("api"));

  kiln
    .command("worker")
    .description("run one worker process, configured by the environment")
    .addHelpText("after", help.server("worker"))
    .action(async () => (await import("./commands/server")).serve("worker"));

  return kiln;
}

function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function wholeNumber(min: number, max: number) {
  return (text: string) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}
