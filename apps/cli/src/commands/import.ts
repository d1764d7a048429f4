import type { HydraImport, Imported } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { HydraClient, type HydraProject } from "../import/hydra-client";
import { CommandError, EXIT } from "../terminal/exit";
import { type JsonOption, print, printJson, printStderr } from "../terminal/output";
import { sanitizeLine } from "../terminal/text";

export interface ImportOptions extends JsonOption {
  project?: string;
  dryRun?: boolean;
}

export async function importHydra(url: string, { project: only, dryRun = false, json }: ImportOptions): Promise<void> {
  const hydra = new HydraClient(url);
  const farm = new FarmClient();
  const send = (request: Omit<HydraImport, "dryRun">) =>
    farm.request("POST /import/hydra", { body: { ...request, dryRun } });

  const results: Imported[] = [];
  for (const project of await hydra.projects(only)) {
    for await (const result of copyProject(hydra, project, send)) {
      results.push(result);
      (json ? printStderr : print)(describe(result));
    }
  }
  if (json) printJson({ results });
  const having = (...outcomes: Imported["outcome"][]) =>
    results.filter(({ outcome }) => outcomes.includes(outcome)).length;
  printStderr(
    `${having("copied", "would-copy")} ${dryRun ? "would be copied" : "copied"}, ${having("exists")} here already, ` +
      `${having("refused")} refused. Users, evaluations and builds are not copied.`,
  );
  if (having("copied") > 0) {
    printStderr(
      'All are disabled. Start one with "kiln project enable PROJECT" and "kiln jobset enable PROJECT:JOBSET".',
    );
  }
  if (having("refused") > 0) process.exitCode = EXIT.failed;
}

async function* copyProject(
  hydra: HydraClient,
  settings: HydraProject,
  send: (request: Omit<HydraImport, "dryRun">) => Promise<Imported>,
): AsyncGenerator<Imported> {
  const project = settings.name;
  const result = await send({ project, jobset: null, settings });
  yield result;
  // A declarative project creates its jobsets from its declaration, as it did in Hydra, so they are not copied.
  if (result.outcome === "refused" || settings.declarative?.file) return;
  for (const jobset of settings.jobsets) {
    const read = await hydra.jobset(project, jobset).catch((error: unknown) => {
      if (error instanceof CommandError) return error;
      throw error;
    });
    yield read instanceof CommandError
      ? { subject: `${project}:${jobset}`, outcome: "refused", notes: [read.message] }
      : await send({ project, jobset, settings: read });
  }
}

const describe = ({ subject, outcome, notes }: Imported) =>
  [`${outcome.padEnd(10)}  ${subject}`, ...notes.map((note) => `${"".padEnd(14)}${note}`)].map(sanitizeLine).join("\n");
