import { randomUUID } from "node:crypto";
import { mkdir, readdir, stat, utimes } from "node:fs/promises";
import { join } from "node:path";
import { removeTree } from "@kiln/local-nix";
import { ReconcileLoop, SETTINGS } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationShutdown, type OnModuleInit } from "@nestjs/common";

/** Several of a loop's sweeps. */
const SHORTEST_SILENCE_SECONDS = 12;

/**
 * This process's folder for the files of running evaluations. APIs may share a data folder, so each keeps touching its
 * own, and removes those that nobody touches any more.
 */
@Injectable()
export class ScratchService implements OnModuleInit, OnApplicationShutdown {
  readonly folder: string;
  private readonly parent: string;
  private readonly loop = new ReconcileLoop("scratch", () => this.sweep());

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {
    this.parent = join(settings.KILN_DATA_DIR, "scratch");
    this.folder = join(this.parent, randomUUID());
  }

  onModuleInit(): void {
    this.loop.wake();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.loop.stop();
    await removeTree(this.folder);
  }

  private async sweep(): Promise<void> {
    const now = new Date();
    await mkdir(this.folder, { recursive: true });
    await utimes(this.folder, now, now);
    const oldest = now.getTime() - 1000 * Math.max(SHORTEST_SILENCE_SECONDS, this.settings.KILN_STALL_TIMEOUT);
    for (const folder of (await readdir(this.parent)).map((name) => join(this.parent, name))) {
      const found = await stat(folder).catch(() => null);
      if (found && found.mtimeMs < oldest) await removeTree(folder);
    }
  }
}
