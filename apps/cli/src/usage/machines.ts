import { type Command, InvalidArgumentError } from "commander";
import type { AddOptions } from "../commands/machines-add";
import type { CheckOptions } from "../commands/machines-check";
import type { SettingOptions } from "../machines/settings";
import type { JsonOption } from "../terminal/output";
import { commandGroup, examples, JSON_OPTION, repeated, wholeNumber } from "./values";

const commands = () => import("../commands/machines");

const CHECK = `
remote-systems.conf.example explains each column of the file.

Examples:
  kiln machines check remote-systems.conf
  kiln machines check /etc/nix/machines --no-connect --json`;

export function describeMachines(kiln: Command): void {
  const machines = commandGroup(kiln, "machine", "work with build machines");
  const about = (verb: string, description: string, ...uses: string[]) =>
    machines
      .command(verb)
      .description(description)
      .argument("<machine>", 'its address or its number, as "kiln machines list" prints them')
      .addHelpText("after", examples(...uses.map((use) => `kiln machines ${verb} ${use}`)));

  machines
    .command("list")
    .description("list the farm's machines, with their health, load and last error")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln machines list"))
    .action(async (options: JsonOption) => (await commands()).listMachines(options));

  withSettings(machines.command("add"))
    .description("connect to a machine, propose its entry, and add it")
    .argument("<address>", "user@host, an SSH alias, ssh://user@host:port, ssh-ng://… or localhost")
    .option("--no-connect", "add it untried; needs --system")
    .option("--no-trial-build", "only log in and greet Nix; build no tiny derivation")
    .option("-y, --yes", "do not ask")
    .addHelpText(
      "after",
      examples("kiln machines add nix@10.0.0.7", "kiln machines add bench --slots 1 --mandatory perf"),
    )
    .action(async (address: string, options: AddOptions) =>
      (await import("../commands/machines-add")).addMachine(address, options),
    );

  withSettings(about("set", "change a machine's settings", "nix@10.0.0.7 --slots 16", "3 --mandatory -"))
    .option("--no-key", "log in with the farm's own key again")
    .action(async (machine: string, options: SettingOptions & JsonOption) =>
      (await commands()).setMachine(machine, options),
    );

  for (const [verb, description] of [
    ["drain", "give it no more steps; those that run finish"],
    ["resume", "give it steps again, and try it at once if it is down"],
    ["forget-host-key", "accept the next host key that it shows"],
  ] as const) {
    about(verb, description, "nix@10.0.0.7")
      .option(...JSON_OPTION)
      .action(async (machine: string, options: JsonOption) => (await commands()).switchMachine(machine, verb, options));
  }

  about("remove", "remove a machine; the steps that run on it finish", "nix@10.0.0.7")
    .option(...JSON_OPTION)
    .action(async (machine: string) => (await commands()).removeMachine(machine));

  machines
    .command("key")
    .description("print the farm's public SSH key, for a machine's authorized_keys")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln machines key | ssh nix@10.0.0.7 'cat >> .ssh/authorized_keys'"))
    .action(async (options: JsonOption) => (await commands()).printFarmKey(options));

  machines
    .command("export")
    .description("print the farm's machines as a machines file")
    .option(...JSON_OPTION)
    .addHelpText("after", examples("kiln machines export > machines.conf"))
    .action(async (options: JsonOption) => (await commands()).exportMachines(options));

  machines
    .command("check")
    .description("read a machines file and try each machine; needs no running farm")
    .argument("<file>", "a machines file in Nix's format")
    .option("--no-connect", "check the text alone, and open no key file")
    .option("--no-trial-build", "only log in and greet Nix; build no tiny derivation")
    .option(...JSON_OPTION)
    .addHelpText("after", CHECK)
    .action(async (file: string, options: CheckOptions) =>
      (await import("../commands/machines-check")).checkMachines(file, options),
    );
}

function withSettings(command: Command): Command {
  return command
    .option("-s, --system <system>", "what it builds for; may be repeated, or hold commas", repeated)
    .option("--slots <n>", "how many steps it runs at once", wholeNumber(0, 1_000_000))
    .option("--speed <factor>", "relative to the other machines", speedFactor)
    .option("--supported <features>", 'features that it offers, with commas; "-" for none', repeated)
    .option("--mandatory <features>", 'features that a step must require; "-" for none', repeated)
    .option("--key <file>", "a private key on the farm's hosts, instead of the farm's own")
    .option("--host-key <key>", "the host key to insist on, such as 'ssh-ed25519 AAAA…'")
    .option(...JSON_OPTION);
}

function speedFactor(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError("Expected a number above 0, such as 2 or 0.5.");
}
