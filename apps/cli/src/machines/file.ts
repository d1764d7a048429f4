import { type MachinesFileContents, MachinesFileError, readMachinesFile } from "@kiln/machines";
import { CommandError } from "../terminal/exit";

type Problem = MachinesFileContents["problems"][number];

export async function readMachines(path: string): Promise<MachinesFileContents> {
  try {
    return await readMachinesFile(path);
  } catch (error) {
    throw error instanceof MachinesFileError ? new CommandError(error.message) : error;
  }
}

/** Formats a problem as FILE:LINE, which editors and terminals turn into a link. */
export const describeProblem = ({ file, line, message }: Problem) => `${file}:${line}: ${message}`;
