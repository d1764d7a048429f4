import type { LocalStore } from "@kiln/local-nix";
import { type Address, parseAddress } from "@kiln/nix-core";
import { absolutePath } from "../home-path";
import { MachineError, messageOf } from "../machine-error";
import type { FarmKey } from "../ssh/farm-key";
import type { HostKeyTrust } from "../ssh/host-keys";
import type { Host } from "./host";
import { localHost } from "./local-host";
import { sshHost } from "./ssh-host";

/** What it takes to reach a machine. */
export interface MachineAccess {
  name: string;
  key: string | null;
  hostKey: string | null;
}

export interface AccessOptions {
  farmKey: FarmKey | null;
  localStore: () => Promise<LocalStore>;
  /** For reaching an SSH server, again for logging in, and again for Nix's handshake. 20 s unless given. */
  timeoutMs?: number;
}

export const DEFAULT_TIMEOUT_MS = 20_000;

/** Connects to nothing until a program is run. */
export function openHost(machine: MachineAccess, options: AccessOptions, trust: Omit<HostKeyTrust, "pinned">): Host {
  const address = readAddress(machine.name);
  if (address.kind === "local") return localHost(options.localStore);
  const key = machine.key ?? address.key;
  return sshHost(machine.name, address, {
    keyFile: key === null ? null : absolutePath(key, process.cwd()),
    farmKey: options.farmKey,
    trust: { ...trust, pinned: machine.hostKey ?? address.hostKey },
    compress: address.compress,
    timeoutMs: options.timeoutMs ?? DEFAULT_TIMEOUT_MS,
  });
}

function readAddress(name: string): Address {
  try {
    return parseAddress(name);
  } catch (cause) {
    throw new MachineError("name", messageOf(cause), "Write it as user@host or ssh://user@host:port.", { cause });
  }
}
