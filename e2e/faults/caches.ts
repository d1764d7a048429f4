import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, watch, writeFileSync } from "node:fs";
import { join } from "node:path";
import { mountSmallDisk, onCleanup, S3_ENVIRONMENT, startBucket, type SmallDisk } from "@kiln/testkit";

export interface WatchedCache {
  env: NodeJS.ProcessEnv;
  /** The keys of its files, in the order in which they appeared. */
  arrivals: string[];
  refuseWrites(on: boolean): void;
  disk: Pick<SmallDisk, "fill" | "free">;
  unfinishedFiles(): Promise<string[]>;
}

/** S3 itself is never full. The second is the answer of MinIO. */
const REFUSALS = {
  denied: { status: 403, code: "AccessDenied", message: "Access Denied" },
  full: { status: 507, code: "XMinioStorageFull", message: "The storage has no free space" },
};

/** An S3 cache whose writes are recorded and can be refused. The uploads of `kiln build` are never refused. */
export async function watchedBucket(): Promise<WatchedCache & { refusals: string[] }> {
  const bucket = await startBucket();
  const arrivals: string[] = [];
  const refusals: string[] = [];
  let refusal: keyof typeof REFUSALS | null = null;
  bucket.intercept = (request, response) => {
    if (request.method === "GET" || request.method === "HEAD") return false;
    const key = decodeURIComponent(new URL(request.url!, bucket.httpUrl).pathname).replace(/^\/[^/]+\//, "");
    if (refusal && !key.startsWith("uploads/") && (refusal === "denied" || request.method !== "DELETE")) {
      const { status, code, message } = REFUSALS[refusal];
      refusals.push(key);
      request.resume().on("end", () => {
        response.writeHead(status).end(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
      });
      return true;
    }
    // A complete request stores the file, even if its writer is killed before the response.
    response.once("close", () => {
      if (response.writableEnded ? response.statusCode === 200 : request.complete) arrivals.push(key);
    });
    return false;
  };
  return {
    env: { ...S3_ENVIRONMENT, KILN_CACHE_URL: bucket.url },
    arrivals,
    refusals,
    refuseWrites: (on) => (refusal = on ? "denied" : null),
    disk: { fill: async () => void (refusal = "full"), free: async () => void (refusal = null) },
    async unfinishedFiles() {
      const listing = await (await fetch(`${bucket.httpUrl}?prefix=partial/`)).text();
      return [...listing.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key);
    },
  };
}

export async function watchedFolder(): Promise<WatchedCache> {
  const disk = await mountSmallDisk(128);
  const root = join(disk.path, "cache");
  const [partial, aside] = [join(root, "partial"), join(root, "aside")];
  const arrivals: string[] = [];
  for (const folder of ["", "nar/"]) {
    mkdirSync(join(root, folder), { recursive: true });
    const watcher = watch(join(root, folder), (event, name) => event === "rename" && arrivals.push(folder + name));
    onCleanup(() => watcher.close());
  }
  return {
    env: { KILN_CACHE_URL: `file://${root}` },
    arrivals,
    disk,
    // Permissions do not stop root. Every write goes through `partial/`, so a plain file in its place makes all fail.
    refuseWrites(on) {
      for (let done = false; !done;) {
        try {
          if (on && !existsSync(aside)) renameSync(partial, aside);
          rmSync(partial, { recursive: true, force: true });
          if (on) writeFileSync(partial, "");
          else renameSync(aside, partial);
          done = true;
        } catch (error) {
          // A writer has created the folder again in the meantime, so this is retried.
          if (!/EISDIR|ENOTEMPTY/.test(String(error))) throw error;
        }
      }
    },
    unfinishedFiles: async () => readdirSync(partial),
  };
}
