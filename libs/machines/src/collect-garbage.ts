import type { Host } from "./hosts/host";
import { runScript } from "./hosts/run-script";
import { setProgram } from "./hosts/shell";
import { MachineError } from "./machine-error";

const TIMEOUT_MS = 3_600_000;
const DONE = "kiln-collected";

const COLLECT = `
  ${setProgram("$1")}
  shift
  { "$program" "$@" 2>&1 && echo ${DONE}; } | tail -n 3
`;

/**
 * Runs Nix's own collector until it has freed `bytes`. It keeps the machine's roots, and the paths that open sessions
 * use.
 */
export async function collectGarbage(host: Host, bytes: number): Promise<void> {
  const { program, store } = await host.nix();
  const args = [program, "--gc", "--max-freed", String(bytes), ...(store === null ? [] : ["--store", store])];
  const output = await runScript(host, COLLECT, args, TIMEOUT_MS);
  if (output === null || output.includes(DONE)) return;
  const message = `${host.name} could not collect its garbage: ${output.trim()}`;
  throw new MachineError("nix", message, "Try nix-store --gc there, as the user that Kiln logs in as.");
}
