import { createHash } from "node:crypto";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { BinaryCache, FolderStorage } from "@kiln/cache";
import { postgresUrl } from "@kiln/embedded";
import { parseSecretKey, sha256FromDigest, writeNar, type StorePath } from "@kiln/nix-core";
import type { Farm } from "@kiln/testkit";
import pLimit from "p-limit";
// The library's index imports its migrations as text, which only a bundler can do.
import { insertCachePaths } from "../libs/db/src/cache/paths";
import { connect } from "../libs/db/src/connect";
import { readSecret } from "../libs/db/src/secrets/secrets";
import { Secrets } from "../libs/secrets/src/secrets";
import { SIGNING_KEY } from "../libs/db/src/secrets/signing-keys";

class UnflushedStorage extends FolderStorage {
  override writeStream(source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>, key: () => string, options = {}) {
    return super.writeStream(source, key, { ...options, durable: false });
  }
}

/** Leaves a farm as if it had built all its steps: each output is signed and published as a worker would do it. */
export async function publishUnbuilt({ dataDir }: Farm, secretKey: string): Promise<void> {
  const sql = connect(postgresUrl(join(dataDir, "postgres")));
  const secrets = new Secrets(secretKey);
  const [key, publisher] = [
    await readSecret(sql, secrets, SIGNING_KEY),
    await readSecret(sql, secrets, "cache-publisher"),
  ];
  if (!key || !publisher) throw new Error("The farm has no signing key");
  const cache = new BinaryCache(new UnflushedStorage(join(dataDir, "cache")), parseSecretKey(key), publisher);

  const steps = await sql<{ name: string; deriver: StorePath; path: StorePath }[]>`
    select name, drv_path as deriver, outputs->>'out' as path from steps join derivations on step_id = id`;
  const published = await pLimit(8).map(steps, async ({ name, ...paths }) => {
    const text = Buffer.from(`${name}\n`);
    const contents = () => Readable.from([text]);
    const nar = await buffer(writeNar({ type: "regular", executable: false, size: text.length, contents }));
    const narHash = sha256FromDigest(createHash("sha256").update(nar).digest());
    const info = { ...paths, narHash, narSize: nar.length, references: [], ca: null, signatures: [] };
    return cache.publish(info, Readable.from([nar]));
  });
  await sql.batch([
    insertCachePaths(sql, published),
    sql`update steps set status = 'succeeded', finished_at = now()`,
    sql`update builds set status = 'succeeded', finished_at = now()`,
  ]);
  await sql.end();
}
