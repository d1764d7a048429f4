import { FarmClient } from "../farm/client";
import { CommandError } from "../terminal/exit";
import { type JsonOption, printJson, printStderr, stdoutColours } from "../terminal/output";
import { printRows } from "../terminal/table";
import { count, timestamp } from "../terminal/text";

export interface ControlOptions extends JsonOption {
  evaluation?: number;
}

const DONE = { cancel: "Cancelled", restart: "Restarted", bump: "Bumped" };

export async function controlBuilds(action: keyof typeof DONE, build: number | undefined, options: ControlOptions) {
  const { evaluation } = options;
  const id = build ?? evaluation;
  if (id === undefined || (build !== undefined && evaluation !== undefined)) {
    throw new CommandError("Give either a build's number or --evaluation N.");
  }
  const route = build === undefined ? "POST /evaluations/{id}/{action}" : "POST /builds/{id}/{action}";
  const affected = await new FarmClient().request(route, { path: { id, action } });
  if (options.json) printJson(affected);
  else if (build !== undefined) printStderr(`${DONE[action]} build ${build}`);
  else printStderr(`${DONE[action]} evaluation ${id}: ${count(affected.count, "build")}`);
}

export async function listFailures(options: JsonOption & { limit: number }): Promise<void> {
  const page = await new FarmClient().request("GET /failures", { query: { limit: options.limit } });
  if (options.json) {
    printJson({ failures: page.items, more: page.next !== null });
    return;
  }
  printRows(
    ["STEP", "STATUS", "FINISHED", "DERIVATION"],
    page.items.map(({ step, status, finishedAt, drvPath }) => [
      String(step),
      { text: status, paint: stdoutColours.red },
      timestamp(finishedAt),
      drvPath,
    ]),
    "No failures are cached.",
  );
  if (page.next !== null) printStderr(`These are the newest ${page.items.length}. --limit shows more.`);
}

export async function clearFailures(step: number | undefined, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const affected = await (step === undefined
    ? farm.request("DELETE /failures")
    : farm.request("DELETE /failures/{id}", { path: { id: step } }));
  if (options.json) printJson(affected);
  else printStderr(`Cleared ${count(affected.count, "failure")}`);
}
