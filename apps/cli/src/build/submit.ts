import type { Evaluation, Input, NewEvaluation } from "@kiln/contracts";
import type { BuildOptions } from "../commands/build";
import type { FarmClient } from "../farm/client";
import { rideOutOutages } from "../farm/patience";
import { parseInputs, parseSystems } from "../inputs/parse";
import { tell, warning } from "../terminal/output";
import { count, harmlessLine, size } from "../terminal/text";
import type { Folder } from "../upload/select";
import { sizeOf, uploadFolder } from "../upload/send";
import { readInputFolder, readSource } from "../upload/source";

type Submission = ReturnType<typeof prepare>;

/** Finds every mistake that can be found without the farm. */
export function prepare(dir: string, options: BuildOptions) {
  const warn = (message: string) => tell(warning(message));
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
    tell(`Uploading ${harmlessLine(what)}: ${count(files, "file")}, ${size(bytes)}`);
    // An upload is named after its contents, so sending it twice changes nothing.
    const { id } = await rideOutOutages(() => uploadFolder(farm, folder), { firstContact });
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
  return rideOutOutages(() => farm.request("POST /evaluations", { body: request }));
}
