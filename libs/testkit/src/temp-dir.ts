import { chmod, mkdtemp, readdir, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onCleanup } from "./clean-up";

/** A new empty folder, removed at clean-up. */
export async function tempDir(): Promise<string> {
  // Nix refuses a store below a symbolic link.
  const dir = await realpath(await mkdtemp(join(tmpdir(), "kiln-")));
  onCleanup(() => remove(dir));
  return dir;
}

async function remove(dir: string): Promise<void> {
  const attempt = () => rm(dir, { recursive: true, force: true, maxRetries: 5 });
  try {
    await attempt();
  } catch {
    // Folders in a Nix store are read-only, which stops everyone but root.
    await makeWritable(dir);
    await attempt();
  }
}

async function makeWritable(dir: string): Promise<void> {
  try {
    await chmod(dir, 0o700);
    for (const entry of await readdir(dir, { withFileTypes: true })) {
      if (entry.isDirectory()) await makeWritable(join(dir, entry.name));
    }
  } catch (error) {
    // A failed `rm` goes on removing other entries for a moment after it has reported.
    if (!(error instanceof Error && "code" in error && error.code === "ENOENT")) throw error;
  }
}
