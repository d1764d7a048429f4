import { existsSync } from "node:fs";
import { readdir, rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { GIT_DIR, LOCK } from "./mirror";

export interface StoredMirror {
  home: string;
  lock: string;
  usedAt: number;
  /** The caller holds `lock`. That file stays, since another process may be waiting for it. */
  remove(): Promise<void>;
}

export async function listMirrors(folder: string): Promise<StoredMirror[]> {
  const mirrors: StoredMirror[] = [];
  for (const name of existsSync(folder) ? await readdir(folder) : []) {
    const home = join(folder, name);
    const [lock, gitDir, doomed] = [join(home, LOCK), join(home, GIT_DIR), join(home, `${GIT_DIR}.old`)];
    if (!existsSync(lock) || !(existsSync(gitDir) || existsSync(doomed))) continue;
    const remove = async () => {
      await rm(doomed, { recursive: true, force: true });
      // Half a repository must never be taken for a whole one.
      if (existsSync(gitDir)) await rename(gitDir, doomed);
      await rm(doomed, { recursive: true, force: true });
    };
    mirrors.push({ home, lock, usedAt: (await stat(lock)).mtimeMs, remove });
  }
  return mirrors;
}
