import type { Machine } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { settingsOf, type SettingOptions } from "../machines/settings";
import { entryFacts, printMachines, printMachineWarnings } from "../machines/show";
import { CommandError } from "../terminal/exit";
import { print, printJson, printStderr, warning, type JsonOption } from "../terminal/output";
import { printFacts } from "../terminal/table";
import { count, sanitize, sanitizeLine } from "../terminal/text";

export async function listMachines(options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const [machines, { problems }] = await Promise.all([farm.list("GET /machines"), farm.request("GET /machines/setup")]);
  if (options.json) {
    printJson({ machines, problems });
    return;
  }
  printMachines(machines);
  for (const { file, line, message } of problems)
    printStderr(warning(line === null ? message : `${file}:${line}: ${message}`));
  if (problems.length > 0) printStderr("The last good list of machines stays until the file is mended.");
}

export async function setMachine(given: string, options: SettingOptions & JsonOption): Promise<void> {
  const changes = settingsOf(options);
  if (Object.keys(changes).length === 0) throw new CommandError("Nothing to change. Add --help to see the settings.");
  const farm = new FarmClient();
  const { id } = await findMachine(farm, given);
  const machine = await farm.request("PATCH /machines/{id}", { path: { id }, body: changes });
  if (options.json) printJson(machine);
  else printFacts(entryFacts(machine));
  printMachineWarnings(machine);
}

const stillRunning = ({ busySlots }: Machine) =>
  busySlots > 0 ? `. It finishes ${count(busySlots, "step")} first` : "";

const SWITCHED = {
  drain: (machine: Machine) => `Drained ${machine.name}${stillRunning(machine)}`,
  resume: ({ name }: Machine) => `Resumed ${name}`,
  "forget-host-key": ({ name }: Machine) =>
    `Forgot the host key of ${name}. The next contact pins the one that it shows`,
};

export async function switchMachine(given: string, verb: keyof typeof SWITCHED, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const { id } = await findMachine(farm, given);
  const machine = await farm.request(`POST /machines/{id}/${verb}`, { path: { id } });
  if (options.json) printJson(machine);
  else printStderr(sanitizeLine(SWITCHED[verb](machine)));
}

export async function removeMachine(given: string): Promise<void> {
  const farm = new FarmClient();
  const machine = await findMachine(farm, given);
  await farm.request("DELETE /machines/{id}", { path: { id: machine.id } });
  printStderr(sanitizeLine(`Removed ${machine.name}${stillRunning(machine)}`));
}

export async function printFarmKey(options: JsonOption): Promise<void> {
  const { publicKey } = await new FarmClient().request("GET /machines/setup");
  if (options.json) printJson({ publicKey });
  else print(sanitizeLine(publicKey));
}

export async function exportMachines(options: JsonOption): Promise<void> {
  const text = await new FarmClient().text("GET /machines/export");
  if (options.json) printJson({ lines: text.split("\n").filter(Boolean) });
  else process.stdout.write(sanitize(text));
}

async function findMachine(farm: FarmClient, given: string): Promise<Machine> {
  const machines = await farm.list("GET /machines");
  const machine = machines.find(({ name }) => name === given) ?? machines.find(({ id }) => String(id) === given);
  if (machine) return machine;
  throw new CommandError(`The farm has no machine ${given}. "kiln machines list" shows their addresses and numbers.`);
}
