import type { Inputs } from "@kiln/contracts";
import { InputError, naming, parseInput, readsServerDisk, type Owner } from "./parse-input";

/** Refuses inputs that can never work, and those that read the server's disk unless `mayReadDisk`. */
export function checkInputs(
  inputs: Inputs,
  owner: Owner,
  mayReadDisk: boolean,
  flakeInput: string | null = null,
): void {
  for (const [name, input] of Object.entries(inputs)) {
    try {
      if (readsServerDisk(parseInput(input, owner, name === flakeInput)) && !mayReadDisk) {
        throw new InputError(
          "it reads the server's disk, which only an administrator can allow: " +
            `kiln project set ${owner.project} --allow-local-inputs`,
        );
      }
    } catch (error) {
      throw naming(name, error);
    }
  }
}
