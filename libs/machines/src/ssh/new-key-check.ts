import { parseAddress } from "@kiln/nix-core";
import { absolutePath } from "../home-path";
import type { MachineAccess } from "../hosts/open-host";
import { connect } from "./connect";
import { resolveRoute } from "./route";

/**
 * Logs in to a machine, and says which of the farm's keys that took: "old" if the machine or a jump host refused the new
 * one, and "other" if it took neither. Both keys go into one login, because sshd shuts out an address whose logins fail.
 * It runs nothing and pins nothing.
 */
export async function checkNewKey(
  machine: MachineAccess,
  { key: oldKey, newKey }: { key: string; newKey: string },
  timeoutMs: number,
): Promise<"new" | "old" | "other"> {
  const address = parseAddress(machine.name);
  if (address.kind === "local") return "other";
  const route = await resolveRoute(address);
  const keyFile = machine.key ?? address.key;
  // A jump host is offered the farm's key even if the machine has a key file.
  if (keyFile !== null && !route.via) return "other";
  const accepted: unknown[] = [];
  const connection = await connect(route, {
    keyFile: keyFile === null ? null : absolutePath(keyFile, process.cwd()),
    farmKey: { offered: [newKey, oldKey] },
    trust: { pinned: machine.hostKey ?? address.hostKey, firstContact: (key) => Promise.resolve(key) },
    compress: false,
    timeoutMs,
    onLoggedIn: (method) => method.type === "publickey" && accepted.push(method.key),
  });
  connection.close();
  return accepted.includes(oldKey) ? "old" : accepted.includes(newKey) ? "new" : "other";
}
