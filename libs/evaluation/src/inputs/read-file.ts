import { createReadStream } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { buffer } from "node:stream/consumers";
import type { Input } from "@kiln/contracts";
import { InputError, parseInput, withInputName, type JobsetAddress } from "./parse";
import { locatePath } from "./path-input";
import type { Repositories } from "./repositories";

export interface InputFile {
  owner: JobsetAddress;
  /** The input's name, for errors. */
  name: string;
  /** A git or path input. */
  input: Input;
  file: string;
  maxBytes: number;
}

/** Reads one file of an input as it is now, without a checkout. A path input has no revision. */
export async function readInputFile(repositories: Repositories, wanted: InputFile, signal: AbortSignal) {
  const { owner, name, input, file, maxBytes } = wanted;
  try {
    const parsed = parseInput(input, owner);
    if (parsed.type !== "git") {
      return { bytes: await readWithin((await locatePath(input.value)).path, file, maxBytes), revision: null };
    }
    const access = await repositories.access(owner.project, signal);
    const revision = await repositories.mirrors.resolve(parsed.source, access);
    const bytes = await repositories.mirrors.readFile(parsed.source, revision, file, access, maxBytes);
    if (!bytes) throw new InputError(`there is no file ${file} in commit ${revision}`);
    return { bytes, revision };
  } catch (error) {
    throw withInputName(name, error);
  }
}

/** Reads a file of a folder, and follows no link out of that folder. */
async function readWithin(folder: string, file: string, maxBytes: number): Promise<Buffer> {
  const [root, path] = await Promise.all([folder, join(folder, file)].map((name) => realpath(name).catch(() => null)));
  if (!root || !path?.startsWith(root + sep) || !(await stat(path)).isFile()) {
    throw new InputError(`there is no file ${file} in ${folder}`);
  }
  const bytes = await buffer(createReadStream(path, { end: maxBytes }));
  if (bytes.length > maxBytes) throw new InputError(`${file} is larger than ${maxBytes / 1024 ** 2} MiB`);
  return bytes;
}
