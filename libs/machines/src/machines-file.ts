import { createReadStream } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { type MachineEntry, parseAddress, parseMachines } from "@kiln/nix-core";
import { absolutePath } from "./home-path";
import { LOCAL_SYSTEM } from "./local-system";
import { whyUnreadable } from "./machine-error";

/** The machines file itself cannot be read. */
export class MachinesFileError extends Error {
  override name = "MachinesFileError";
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;
}

export interface MachinesFileContents {
  /** The machines as the file spells them. */
  machines: MachineEntry[];
  /** The same machines, each with the absolute path of the key that its third column or its address names. */
  resolved: MachineEntry[];
  problems: Array<{ file: string; line: number; message: string }>;
  /** The absolute path of every file that was read. */
  files: string[];
}

const MAX_BYTES = 4 * 1024 * 1024;
const MAX_DEPTH = 16;
const MAX_FILES = 1000;

/** Reads a machines file and those that it includes. It opens no key file. */
export async function readMachinesFile(path: string): Promise<MachinesFileContents> {
  const contents: MachinesFileContents = { machines: [], resolved: [], problems: [], files: [] };
  const firstSeen = new Map<string, string>();

  /** Returns what keeps the file from being read, if anything does. `including` holds real paths. */
  async function read(file: string, including: string[]): Promise<string | null> {
    if (including.length > MAX_DEPTH) return `is included more than ${MAX_DEPTH} files deep`;
    if (contents.files.length >= MAX_FILES) return `is over the limit of ${MAX_FILES} included files`;
    // A pipe, such as a shell's <(…), has no real path.
    const real = await realpath(file).catch(() => file);
    if (including.includes(real)) return "includes itself";
    const bytes = await readLimited(file, including.length === 0);
    if (typeof bytes === "string") return bytes;
    contents.files.push(resolve(file));

    const { entries, problems } = parseMachines(bytes, { system: LOCAL_SYSTEM });
    for (const item of [...entries, ...problems].sort((a, b) => a.line - b.line)) {
      const complain = (message: string) => contents.problems.push({ file, line: item.line, message });
      if ("message" in item) {
        complain(item.message);
      } else if ("include" in item) {
        const included = absolutePath(item.include, dirname(file));
        const obstacle = await read(included, [...including, real]);
        if (obstacle !== null) complain(`the included file ${included} ${obstacle}`);
      } else {
        const { machine } = item;
        const first = firstSeen.get(machine.name);
        if (first === undefined) {
          firstSeen.set(machine.name, `line ${item.line} of ${file}`);
          contents.machines.push(machine);
          contents.resolved.push({ ...machine, key: keyPath(machine, file) });
        } else {
          complain(`the machine "${machine.name}" is listed twice, first on ${first}`);
        }
      }
    }
    return null;
  }

  const obstacle = await read(path, []);
  if (obstacle !== null) throw new MachinesFileError(`The machines file ${path} ${obstacle}`);
  return { ...contents, files: [...new Set(contents.files)] };
}

function keyPath(machine: MachineEntry, file: string): string | null {
  const address = parseAddress(machine.name);
  const key = machine.key ?? (address.kind === "ssh" ? address.key : null);
  return key === null ? null : absolutePath(key, dirname(file));
}

/** Returns the bytes, or why they cannot be read. An included file must not be a pipe, which could block for ever. */
async function readLimited(file: string, mayBePipe: boolean): Promise<Buffer | string> {
  try {
    const info = await stat(file);
    if (!mayBePipe && !info.isFile() && !info.isDirectory()) return "is not an ordinary file";
    const bytes = await buffer(createReadStream(file, { end: MAX_BYTES }));
    return bytes.length > MAX_BYTES ? `is larger than ${MAX_BYTES / 1024 ** 2} MiB` : bytes;
  } catch (error) {
    return whyUnreadable(error);
  }
}
