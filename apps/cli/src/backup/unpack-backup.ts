import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import type { Sql } from "@kiln/db";
import { beginLoad, endLoad, indexesHashPart, indexesRealisation, loadRows } from "@kiln/db/backup";
import { DamagedArchive, type Member } from "./archive";
import { bytesOf, CACHE, type Manifest, SECRET_FILES, type Summary, tableOf } from "./format";

/** PostgreSQL's own limit for a row. */
const LARGEST_PART = 1024 ** 3;
/** An archive has times in whole seconds, and a file system's clock lags a little. */
const CLOCK_SLACK_MS = 2000;

/** Restores the members that follow the manifest: rows into a new database, and files into `folder`. */
export async function unpackBackup(
  members: AsyncIterable<Member>,
  { database, cache }: Manifest,
  sql: Sql,
  folder: string,
): Promise<Summary["cache"]> {
  const tables = new Map(Object.entries(database.tables));
  const snapshot = Date.parse(database.takenAt) - CLOCK_SLACK_MS;
  const total = { files: 0, bytes: 0 };
  let loaded: Promise<void> | undefined;

  await beginLoad(sql, database);
  for await (const member of members) {
    const { name } = member;
    const table = tableOf(name);
    const columns = table && tables.get(table);
    if (columns && !loaded) {
      await loadRows(sql, table, columns, await rowsOf(member));
      continue;
    }
    await (loaded ??= endLoad(sql));
    if (SECRET_FILES.includes(name)) await writeFile(join(folder, name), member.content, { mode: 0o600 });
    else if (!isCacheFile(name)) throw new DamagedArchive(`is damaged: ${JSON.stringify(name)} does not belong in it`);
    else if (member.modifiedAt.getTime() < snapshot || !(await isUnindexed(sql, name.slice(CACHE.length)))) {
      await mkdir(dirname(join(folder, name)), { recursive: true });
      await writeFile(join(folder, name), member.content);
      total.files++;
      total.bytes += member.size;
    }
  }
  await (loaded ?? endLoad(sql));
  return cache ? total : null;
}

async function rowsOf(member: Member): Promise<Buffer> {
  const packed = await bytesOf(member, LARGEST_PART);
  try {
    return gunzipSync(packed, { maxOutputLength: LARGEST_PART });
  } catch (cause) {
    throw new DamagedArchive(`is damaged: its file ${member.name} cannot be unpacked`, { cause });
  }
}

const isCacheFile = (name: string) =>
  name.startsWith(CACHE) && !name.includes("\0") && name.split("/").every((part) => !["", ".", ".."].includes(part));

/**
 * Whether a file offers clients a path that the database does not know. If it was published during the backup, the
 * copy may have missed its NAR or its references.
 */
async function isUnindexed(sql: Sql, key: string): Promise<boolean> {
  const [, hashPart] = /^(?:shadow\/)?(\w{32})\.(?:narinfo|ls)$/.exec(key) ?? [];
  if (hashPart) return !(await indexesHashPart(sql, hashPart));
  const [, drvHash, output] = /^(?:shadow\/)?realisations\/sha256:([^!]+)!(.+)\.doi$/.exec(key) ?? [];
  return drvHash !== undefined && output !== undefined && !(await indexesRealisation(sql, drvHash, output));
}
