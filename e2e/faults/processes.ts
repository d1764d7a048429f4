import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { TestMachine } from "@kiln/testkit";

/** Describes each process that a login to the machine has started. */
export const sessionsOf = ({ name, store }: TestMachine) => processesWith("environ", store.env.NIX_REMOTE, name);

/** A builder has nothing of its machine's environment, but its sandbox has the machine's shared folder mounted. */
export const buildersOf = ({ name, sharedDir }: TestMachine) =>
  processesWith("mountinfo", `${basename(dirname(sharedDir))}/shared /shared `, name);

function processesWith(file: string, text: string, machine: string): string[] {
  return readdirSync("/proc").flatMap((pid) => {
    try {
      if (!readFileSync(`/proc/${pid}/${file}`, "utf8").includes(text)) return [];
      return `${machine} still runs ${readFileSync(`/proc/${pid}/cmdline`, "utf8").slice(0, 80)}`;
    } catch {
      // The entry is not a process, or the process is another user's or has ended since the listing.
      return [];
    }
  });
}
