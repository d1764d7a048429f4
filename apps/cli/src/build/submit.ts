import { basename, join } from "node:path";
import type { Evaluation, Input, LocalSource, NewEvaluation } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { FarmRefusal } from "../farm/http";
import { retryDuringOutages } from "../farm/outages";
import { parseInputs, parseOverrides, parseSystems } from "../inputs/parse";
import { readSelection, type SelectionOptions } from "../inputs/selection";
import { CommandError } from "../terminal/exit";
import { printStderr, warning } from "../terminal/output";
import { count, sanitizeLine, size } from "../terminal/text";
import { isFlakeInput } from "../upload/self-attributes";
import { sizeOf, uploadFolder } from "../upload/send";
import { readInputFolder, readOverride, readSource } from "../upload/source";
import type { Folder, Tree } from "../upload/tree";

export interface BuildOptions extends SelectionOptions {
  file?: string;
  input?: string[];
  system?: string[];
  allowImportFromDerivation?: boolean;
  outLink?: string;
  printBuildLogs?: boolean;
  json?: boolean;
}

type Submission = ReturnType<typeof prepare>;

/** Finds every mistake that can be found without the farm. */
export function prepare(address: string, options: BuildOptions) {
  const { place: dir, selection } = readSelection(address, options);
  const warn = (message: string) => printStderr(warning(message));
  const systems = parseSystems(options.system ?? []);
  const source = readSource(dir, options.file, warn);
  const isFlake = basename(source.file) === "flake.nix";
  const readInput = (name: string, path: string) =>
    isFlake
      ? readOverride(path, isFlakeInput(join(source.root, source.file), name), warn)
      : readInputFolder(path, warn);
  const inputs = [...(isFlake ? parseOverrides : parseInputs)(options.input ?? [])].map(
    ([name, input]): [string, Input | Tree] => [name, input.type === "folder" ? readInput(name, input.value) : input],
  );
  return {
    source,
    inputs,
    ...selection,
    systems,
    allowImportFromDerivation: options.allowImportFromDerivation ?? false,
  };
}

export async function submit(farm: FarmClient, { source, inputs, ...settings }: Submission): Promise<Evaluation> {
  let firstContact = true;
  const upload = async (what: string, folder: Folder) => {
    const { files, bytes } = sizeOf(folder);
    printStderr(`Uploading ${sanitizeLine(what)}: ${count(files, "file")}, ${size(bytes)}`);
    // An upload is named after its contents, so sending it twice changes nothing.
    const { id } = await retryDuringOutages(() => uploadFolder(farm, folder), { firstContact });
    firstContact = false;
    return id;
  };
  const id = await upload(source.name, source.folder);
  const sent = new Map<string, Input>();
  const localInputs = new Map<string, LocalSource>();
  for (const [name, input] of inputs) {
    sent.set(name, "folder" in input ? { type: "upload", value: await upload(`input ${name}`, input.folder) } : input);
    if ("folder" in input && input.localSource) localInputs.set(name, input.localSource);
  }
  const request: NewEvaluation = {
    upload: id,
    name: source.name,
    file: source.file,
    inputs: Object.fromEntries(sent),
    ...settings,
  };
  // If only the answer was lost, this makes a second evaluation, which shares every build with the first.
  const send = (body: NewEvaluation) => retryDuringOutages(() => farm.request("POST /evaluations", { body }));
  if (!source.localSource) return send(request);
  try {
    return await send({ ...request, localSource: source.localSource, localInputs: Object.fromEntries(localInputs) });
  } catch (error) {
    if (!(error instanceof FarmRefusal && /Unrecognized key.*"localSource"/.test(error.message))) throw error;
  }
  const older = `The farm at ${farm.address.url} runs an older Kiln`;
  if (inputs.length > 0) throw new CommandError(`${older}, which cannot override a flake's inputs. Have it upgraded.`);
  printStderr(
    warning(`${older}, which gives an uploaded flake no self.rev or self.lastModified. Results may differ from Nix's.`),
  );
  return send(request);
}
