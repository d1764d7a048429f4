import { createReadStream, existsSync } from "node:fs";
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

export interface OptionalFiles extends Omit<InputFile, "file"> {
  isFlakeReference: boolean;
  /** Names at the top of the input, in order of preference. */
  files: string[];
}

/** Reads the first of some files that an input has now. Null if it has none of them. */
export async function readFirstFile(repositories: Repositories, wanted: OptionalFiles, signal: AbortSignal) {
  const { owner, name, input, isFlakeReference, files, maxBytes } = wanted;
  try {
    const parsed = parseInput(input, owner, isFlakeReference);
    let read = async (file: string): Promise<Buffer | null> =>
      existsSync(join(input.value, file)) ? await readWithin(input.value, file, maxBytes) : null;
    if (parsed.type === "git") {
      const access = await repositories.access(owner.project, signal);
      const revision = await repositories.mirrors.resolve(parsed.source, access);
      read = (file) => repositories.mirrors.readFile(parsed.source, revision, file, access, maxBytes);
    }
    for (const file of files) {
      const bytes = await read(file);
      if (bytes) return { file, bytes };
    }
    return null;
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
