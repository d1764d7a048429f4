import { createHash } from "node:crypto";
import { mkdir, readdir, readFile, rm, stat, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";

/**
 * Records which project has fetched which locked input, with the hash of what it got. All projects share the evaluator's
 * store, so finding a tree there does not show that a project may read it.
 */
export class FetchRecords {
  constructor(private readonly folder: string) {}

  /** `key` is any JSON value that names the project, its credentials and the input. */
  async find(key: unknown): Promise<string | null> {
    const file = this.fileOf(key);
    try {
      await utimes(file, new Date(), new Date());
      // A crash may have left the file empty.
      return (await readFile(file, "utf8")) || null;
    } catch (error) {
      if (error instanceof Error && "code" in error && error.code === "ENOENT") return null;
      throw error;
    }
  }

  async add(key: unknown, narHash: string): Promise<void> {
    await mkdir(this.folder, { recursive: true });
    await writeFile(this.fileOf(key), narHash);
  }

  /** An input whose record is gone is fetched again when it is next needed. */
  async removeUnusedSince(time: number): Promise<void> {
    await mkdir(this.folder, { recursive: true });
    for (const file of (await readdir(this.folder)).map((name) => join(this.folder, name))) {
      const found = await stat(file).catch(() => null);
      if (found && found.mtimeMs < time) await rm(file, { force: true });
    }
  }

  private fileOf(key: unknown): string {
    return join(this.folder, createHash("sha256").update(JSON.stringify(key)).digest("hex"));
  }
}
