import { rm } from "node:fs/promises";
import { runNix } from "./program";

/** Removes a folder in which Nix may have left others that cannot be written. */
export async function removeTree(folder: string): Promise<void> {
  const remove = () => rm(folder, { recursive: true, force: true, maxRetries: 3 });
  await remove().catch(async () => {
    await runNix("chmod", ["-R", "u+rwx", folder], { env: process.env, signal: AbortSignal.timeout(60_000) });
    await remove();
  });
}
