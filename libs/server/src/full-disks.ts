import { CacheFull, isFull, readDiskSpace, type Storage } from "@kiln/cache";
import { hasDatabaseRunFull } from "./errors";
import { probeStorage } from "./outages";

export type Disk = "The cache's disk" | "The data folder's disk" | "PostgreSQL's disk";

const ANSWER_MS = 3000;
const PROBE_EVERY_MS = 10_000;

export const diskIsFull = (disk: Disk) => `${disk} is full`;

/** Finds which of the disks that a process needs are full. */
export class FullDisks {
  private probedAt = -Infinity;
  private dataSpace: Promise<boolean> | undefined;

  constructor(
    private readonly storage: Storage,
    private readonly dataDir: string,
  ) {}

  /** A sentence for each. A disk that does not answer in time is left out. */
  async find(): Promise<string[]> {
    const [cache, data] = await Promise.all([inTime(this.isCacheFull()), inTime(this.isDataFolderFull())]);
    const disks: [Disk, boolean][] = [
      ["The cache's disk", cache],
      ["The data folder's disk", data],
      ["PostgreSQL's disk", hasDatabaseRunFull()],
    ];
    return disks.filter(([, full]) => full).map(([disk]) => diskIsFull(disk));
  }

  private async isCacheFull(): Promise<boolean> {
    const space = await this.storage.space?.();
    if (!space) return false;
    if (isFull(space)) return true;
    // Only a write shows that a quota is used up. One that has worked is trusted for a while.
    if (performance.now() < this.probedAt + PROBE_EVERY_MS) return false;
    try {
      await probeStorage(this.storage);
      this.probedAt = performance.now();
      return false;
    } catch (error) {
      return error instanceof CacheFull;
    }
  }

  /** Callers share one call, so that a folder that hangs keeps only one thread. */
  private isDataFolderFull(): Promise<boolean> {
    return (this.dataSpace ??= readDiskSpace(this.dataDir)
      .then((space) => space !== null && isFull(space))
      .finally(() => (this.dataSpace = undefined)));
  }
}

function inTime(answer: Promise<boolean>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ANSWER_MS, false);
    void answer.then(resolve, () => resolve(false)).finally(() => clearTimeout(timer));
  });
}
