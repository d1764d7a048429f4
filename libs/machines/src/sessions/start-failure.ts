import type { Ending } from "../hosts/host";
import { MachineError, messageOf } from "../machine-error";

export interface FailedStart {
  cause: unknown;
  /** Null if no exit was seen. */
  ending: Ending | null;
  stderr: string;
  /** Something else ran in place of Kiln's command. */
  forced: boolean;
}

/** Why a machine that let Kiln log in gave it no serve session. */
export function explainFailedStart(name: string, { cause, ending, stderr, forced }: FailedStart): MachineError {
  const nixFault = (message: string, remedy: string) => new MachineError("nix", message, remedy, { cause });
  const said = stderr || messageOf(cause);

  if (ending === null) {
    const remedy = "Check the network and the machine's load.";
    return new MachineError("session", `The session with ${name} broke off as it began: ${said}`, remedy, { cause });
  }
  // nix-daemon either rejects the greeting itself, or hands it to the real daemon, which hangs up.
  if (forced && /protocol mismatch|(EOF|reading) from daemon/.test(stderr)) {
    return nixFault(
      `The key for ${name} is forced to run nix-daemon, whose protocol Kiln does not speak`,
      `Force "nix-store --serve --write" instead (on NixOS: nix.sshServe.protocol = "ssh"), or force no command.`,
    );
  }
  if (ending.code === 127 || ending.code === 126) {
    return nixFault(
      `nix-store was not found on ${name}, on the PATH or in Nix's usual profiles: ${stderr || ending.why}`,
      "Install Nix 2.8 or later there, or name the program with ?remote-program=/path/to/nix-store in the address.",
    );
  }
  if (forced) {
    return nixFault(
      `${name} ran something other than nix-store, which ${ending.why}: ${said}`,
      `Give the user a login shell, and force no command but "nix-store --serve --write".`,
    );
  }
  if (/'\/nix\b[^']*'.*(Permission denied|Operation not permitted)/.test(stderr) && !stderr.includes("daemon")) {
    return nixFault(
      `The user on ${name} cannot write to /nix, and no Nix daemon does it for them: ${stderr}`,
      "Start nix-daemon there, with the user in trusted-users. Or give the user a store of their own, with " +
        "?remote-store=/path/to/folder after an ssh:// address.",
    );
  }
  return nixFault(
    `Nix does not work on ${name}: ${said}`,
    `Log in there as the same user, and mend what "nix-store --serve --write" complains of.`,
  );
}
