import { randomUUID } from "node:crypto";
import { mkdir, mkdtemp, readdir, stat, utimes } from "node:fs/promises";
import { join } from "node:path";
import { removeTree } from "@kiln/local-nix";
import type { Settings } from "@kiln/settings";

/** Long enough for a process that is alive to have swept several times. */
const SHORTEST_SILENCE_SECONDS = 12;

/**
 * This process's folder for the files of running evaluations. Several APIs may share a data folder, so each keeps
 * touching its own scratch folder, and removes those that nobody touches any more.
 */
export class ScratchFolder {
  readonly path: string;
  private readonly parent: string;

  constructor(private readonly settings: Settings) {
    this.parent = join(settings.KILN_DATA_DIR, "scratch");
    this.path = join(this.parent, randomUUID());
  }

  /** Gives `work` a new folder, and removes it afterwards. */
  async use<T>(work: (folder: string) => Promise<T>): Promise<T> {
    await mkdir(this.path, { recursive: true });
    const folder = await mkdtemp(join(this.path, "run-"));
    try {
      return await work(folder);
    } finally {
      await removeTree(folder);
    }
  }

  /** Must be called every few seconds. */
  async sweep(): Promise<void> {
    const now = new Date();
    await mkdir(this.path, { recursive: true });
    await utimes(this.path, now, now);
    const oldest = now.getTime() - 1000 * Math.max(SHORTEST_SILENCE_SECONDS, this.settings.KILN_STALL_TIMEOUT);
    for (const folder of (await readdir(this.parent)).map((name) => join(this.parent, name))) {
      const found = await stat(folder).catch(() => null);
      if (found && found.mtimeMs < oldest) await removeTree(folder);
    }
  }

  remove(): Promise<void> {
    return removeTree(this.path);
  }
}
