import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, watch, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onCleanup, S3_ENVIRONMENT, startBucket, tempDir } from "@kiln/testkit";

export interface WatchedCache {
  env: NodeJS.ProcessEnv;
  /** The keys of its files, in the order in which they appeared. */
  arrivals: string[];
  refuseWrites(on: boolean): void;
  unfinishedFiles(): Promise<string[]>;
}

/** An S3 cache whose writes are recorded and can be refused. The uploads of `kiln build` are never refused. */
export async function watchedBucket(): Promise<WatchedCache & { refusals: string[] }> {
  const bucket = await startBucket();
  const arrivals: string[] = [];
  const refusals: string[] = [];
  let refusing = false;
  bucket.intercept = (request, response) => {
    if (request.method === "GET" || request.method === "HEAD") return false;
    const key = decodeURIComponent(new URL(request.url!, bucket.httpUrl).pathname).replace(/^\/[^/]+\//, "");
    if (refusing && !key.startsWith("uploads/")) {
      refusals.push(key);
      request.resume().on("end", () => {
        response.writeHead(403).end("<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>");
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
    refuseWrites: (on) => (refusing = on),
    async unfinishedFiles() {
      const listing = await (await fetch(`${bucket.httpUrl}?prefix=partial/`)).text();
      return [...listing.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key);
    },
  };
}

export async function watchedFolder(): Promise<WatchedCache> {
  const root = await tempDir();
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
