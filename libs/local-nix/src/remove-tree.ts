import { runNix } from "./program";

const DEADLINE_MS = 3_600_000;
/** Nix leaves folders that cannot be written. Their mode is changed only if the first try fails. */
const SCRIPT = 'rm -rf -- "$1" 2>/dev/null || { chmod -R u+rwx -- "$1"; rm -rf -- "$1"; }';

/**
 * Removes a folder through `rm`. Node's own recursive removal queues a request for every file at once, and with a
 * large tree that holds up all other file work of the process for many seconds.
 */
export async function removeTree(folder: string): Promise<void> {
  const options = { env: { PATH: process.env.PATH }, signal: AbortSignal.timeout(DEADLINE_MS) };
  const { ok, stderr } = await runNix("/bin/sh", ["-c", SCRIPT, "sh", folder], options);
  if (!ok) throw new Error(`${folder} cannot be removed: ${stderr.slice(0, 1000)}`);
}
