import { FormatError } from "../format-error";
import { decodeText } from "./decode-text";
import { type MachineEntry, parseMachineEntry, printMachineEntry } from "./machine-entry";

export interface MachinesFile {
  /** In the order of the file. The caller reads the file that an `include` names. */
  entries: Array<{ line: number; machine: MachineEntry } | { line: number; include: string }>;
  problems: Array<{ line: number; message: string }>;
}

const MAX_ENTRIES = 100_000;
const MAX_PROBLEMS = 1000;

/**
 * Reads Nix's machines file. A bad entry becomes a problem, and does not keep the others from being read, unless there
 * are so many that this is hardly a machines file.
 */
export function parseMachines(bytes: Uint8Array, defaults: { system: string }): MachinesFile {
  const file: MachinesFile = { entries: [], problems: [] };
  for (const [index, text] of decodeText(bytes).split("\n").entries()) {
    const line = index + 1;
    for (const entry of entriesOf(text)) {
      if (file.entries.length === MAX_ENTRIES || file.problems.length === MAX_PROBLEMS) {
        const limits = `${MAX_ENTRIES} entries or ${MAX_PROBLEMS} problems`;
        file.problems.push({ line, message: `the rest of the file is not read: reading stops after ${limits}` });
        return file;
      }
      try {
        refuseInvisible(entry);
        if (entry.startsWith("@")) file.entries.push({ line, include: parseInclude(entry) });
        else file.entries.push({ line, machine: parseMachineEntry(entry, defaults.system) });
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        file.problems.push({ line, message: error.message });
      }
    }
  }
  return file;
}

export function printMachines(machines: readonly MachineEntry[]): string {
  return machines.map((machine) => `${printMachineEntry(machine)}\n`).join("");
}

function entriesOf(line: string): string[] {
  const [uncommented = ""] = line.split("#", 1);
  return uncommented
    .split(";")
    .map((entry) => entry.trim())
    .filter(Boolean);
}

function parseInclude(entry: string): string {
  const path = entry.slice(1).trim();
  if (path === "") throw new FormatError('"@" must be followed by the file to include');
  return path;
}

/** These characters are invisible or look normal, so an error must name them and not the column that they spoil. */
function refuseInvisible(entry: string): void {
  if (entry.includes("\ufffd")) throw new FormatError("found bytes that are not UTF-8: save the file as UTF-8");
  const character = /(?![ \t])[\p{Z}\p{Cc}\p{Cf}]/u.exec(entry)?.[0];
  if (character === undefined) return;

  const code = `U+${(character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0")}`;
  if (!/\p{Z}/u.test(character)) throw new FormatError(`found an invisible character (${code}): remove it`);
  const kind = /[\u00a0\u2007\u202f]/.test(character) ? "a non-breaking space" : "an unusual space";
  throw new FormatError(`found ${kind} (${code}): separate columns with plain spaces or tabs`);
}
