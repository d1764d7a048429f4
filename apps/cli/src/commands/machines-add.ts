import type { NewMachine } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { settingsOf, type SettingOptions } from "../machines/settings";
import { entryFacts, printMachineWarnings } from "../machines/show";
import { confirm } from "../terminal/confirm";
import { CommandError, EXIT } from "../terminal/exit";
import { printJson, printStderr, stderrColours, type JsonOption } from "../terminal/output";
import { table } from "../terminal/table";
import { sanitizeLine } from "../terminal/text";

export interface AddOptions extends SettingOptions, JsonOption {
  connect: boolean;
  trialBuild: boolean;
  yes?: boolean;
}

export async function addMachine(name: string, options: AddOptions): Promise<void> {
  const farm = new FarmClient();
  const machines = await farm.list("GET /machines");
  if (machines.some((machine) => machine.name === name && machine.origin !== "default")) {
    throw new CommandError(`The farm has the machine ${name} already. "kiln machines set" changes it.`);
  }
  const found = options.connect ? await probe(farm, name, options) : null;
  const entry: NewMachine = { name, systems: [], ...found?.proposal, ...settingsOf(options) };
  if (entry.systems.length === 0) {
    const cause =
      found?.proposal.systems.length === 0 ? `${name} allows only a forced command, and tells nothing. ` : "";
    throw new CommandError(`${cause}Say what it builds for, such as --system x86_64-linux.`);
  }

  if (found) {
    const facts = [
      ...entryFacts(entry),
      ["Host key", found.fingerprint],
      ["Nix", found.nixVersion],
      ["Cores", found.cores],
    ];
    const rows = facts.flatMap(([text, value]) =>
      value ? [[{ text: String(text), paint: stderrColours.dim }, String(value)]] : [],
    );
    printStderr(table(rows).join("\n"));
    await confirm(found.fingerprint ? "Trust this host key, and add the machine?" : "Add the machine?", options);
  }
  const machine = await farm.request("POST /machines", { body: entry });
  if (options.json) printJson(machine);
  printStderr(sanitizeLine(`Added ${machine.name}`));
  printMachineWarnings(machine);
  if (machines.some((other) => other.origin === "default" && other.name !== name)) {
    printStderr('localhost no longer builds. "kiln machines add localhost" brings it back.');
  }
}

async function probe(farm: FarmClient, name: string, options: AddOptions) {
  const { key, hostKey } = settingsOf(options);
  printStderr(sanitizeLine(`Trying ${name}`));
  const result = await farm.request("POST /machines/probe", {
    body: { name, key, hostKey, trialBuild: options.trialBuild },
  });
  if (result.ok) return result;
  if (options.json) printJson(result);
  throw new CommandError(`The stage "${result.stage}" failed. ${result.error}\n${result.remedy}`, EXIT.failed);
}
