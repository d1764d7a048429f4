import type { Evaluation, Input, NewEvaluation } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { retryDuringOutages } from "../farm/outages";
import { parseInputs, parseSystems } from "../inputs/parse";
import { printStderr, warning } from "../terminal/output";
import { count, sanitizeLine, size } from "../terminal/text";
import type { Folder } from "../upload/select";
import { sizeOf, uploadFolder } from "../upload/send";
import { readInputFolder, readSource } from "../upload/source";

export interface BuildOptions {
  file?: string;
  input?: string[];
  system?: string[];
  allowImportFromDerivation?: boolean;
  json?: boolean;
}

type Submission = ReturnType<typeof prepare>;

/** Finds every mistake that can be found without the farm. */
export function prepare(dir: string, options: BuildOptions) {
  const warn = (message: string) => printStderr(warning(message));
  const systems = parseSystems(options.system ?? []);
  const given = parseInputs(options.input ?? []);
  const source = readSource(dir, options.file, warn);
  const inputs = [...given].map(([name, input]): [string, Input | Folder] => [
    name,
    input.type === "folder" ? readInputFolder(input.value, warn) : input,
  ]);
  return { source, inputs, systems, allowImportFromDerivation: options.allowImportFromDerivation ?? false };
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
  for (const [name, input] of inputs) {
    sent.set(
      name,
      input.type === "directory" ? { type: "upload", value: await upload(`input ${name}`, input) } : input,
    );
  }
  const request: NewEvaluation = {
    upload: id,
    name: source.name,
    file: source.file,
    inputs: Object.fromEntries(sent),
    ...settings,
  };
  // If only the answer was lost, this makes a second evaluation, which shares every build with the first.
  return retryDuringOutages(() => farm.request("POST /evaluations", { body: request }));
}
