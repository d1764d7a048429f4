import type { Command } from "commander";
import type { CheckOptions } from "../commands/machines-check";

const CHECK = `
remote-systems.conf.example explains each column of the file.

Examples:
  kiln machines check remote-systems.conf
  kiln machines check /etc/nix/machines --no-connect --json`;

export function describeMachines(kiln: Command): void {
  const machines = kiln.command("machines").description("work with build machines");

  machines
    .command("check")
    .description("read a machines file and try each machine; needs no running farm")
    .argument("<file>", "a machines file in Nix's format")
    .option("--no-connect", "check the text alone, and open no key file")
    .option("--no-trial-build", "only log in and greet Nix; build no tiny derivation")
    .option("--json", "print the result as one JSON document")
    .addHelpText("after", CHECK)
    .action(async (file: string, options: CheckOptions) =>
      (await import("../commands/machines-check")).checkMachines(file, options),
    );
}
