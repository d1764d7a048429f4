import { lstat, readdir, readFile, readlink } from "node:fs/promises";
import { join } from "node:path";
import type { GitAccess, GitSource } from ".";

export function sourceOf({ url }: { url: string }, ref: string | null = null): GitSource {
  return { url, ref, submodules: true };
}

export function accessWith(changes: Partial<GitAccess> = {}): GitAccess {
  return { scope: "acme", credentials: [], farmKey: "", signal: new AbortController().signal, ...changes };
}

/** Every file's text, and every link's target after an arrow, by path. */
export async function filesIn(dir: string, prefix = ""): Promise<Record<string, string>> {
  const files: Record<string, string> = {};
  for (const name of await readdir(dir)) {
    const path = join(dir, name);
    const stats = await lstat(path);
    if (stats.isDirectory()) Object.assign(files, await filesIn(path, `${prefix}${name}/`));
    else files[prefix + name] = stats.isFile() ? await readFile(path, "latin1") : `-> ${await readlink(path)}`;
  }
  return files;
}

/** The command line and environment of each live process that works in a mirror under `folder`. */
export async function processesIn(folder: string): Promise<Array<{ command: string; environment: string }>> {
  const found = [];
  for (const pid of (await readdir("/proc")).filter((name) => /^\d+$/.test(name))) {
    try {
      if (!(await readlink(`/proc/${pid}/cwd`)).startsWith(folder)) continue;
      const read = (name: string) => readFile(`/proc/${pid}/${name}`, "latin1");
      found.push({ command: await read("cmdline"), environment: await read("environ") });
    } catch {
      // It has ended since the listing, or is another user's.
    }
  }
  return found;
}
