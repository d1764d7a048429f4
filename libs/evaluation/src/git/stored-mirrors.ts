import { existsSync } from "node:fs";
import { readdir, rename, stat } from "node:fs/promises";
import { join } from "node:path";
import { removeTree } from "@kiln/local-nix";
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
    const [lock, gitDir, discarded] = [join(home, LOCK), join(home, GIT_DIR), join(home, `${GIT_DIR}.old`)];
    if (!existsSync(lock) || !(existsSync(gitDir) || existsSync(discarded))) continue;
    const remove = async () => {
      await removeTree(discarded);
      // Half a repository must never be taken for a whole one.
      if (existsSync(gitDir)) await rename(gitDir, discarded);
      await removeTree(discarded);
    };
    mirrors.push({ home, lock, usedAt: (await stat(lock)).mtimeMs, remove });
  }
  return mirrors;
}
