/*
 * The key file and the database cannot change in one step. The new key is therefore on the disk, beside the old one,
 * before the database is encrypted with it, and takes the old one's place only afterwards.
 */
import { randomBytes } from "node:crypto";
import { closeSync, existsSync, fsyncSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { connect, type Sql } from "@kiln/db";
import { rotateSecretKey, sealing, sealingKey } from "@kiln/db/secrets";
import { SealingKey, Secrets } from "@kiln/secrets";
import { secretKeyFile } from "./configuration";

const nextKeyFile = (dataDir: string) => `${secretKeyFile(dataDir)}.next`;
const read = (file: string) => readFileSync(file, "utf8").trim();

/** For a stopped farm whose data folder the caller has locked. Returns how many secrets were encrypted anew. */
export async function rotateKeyFile(sql: Sql, dataDir: string): Promise<number> {
  await settleKeyFile(sql, dataDir);
  const secrets = new Secrets(read(secretKeyFile(dataDir)));
  // A wrong key is refused before anything is written.
  await sealingKey(sql, secrets);
  const newKey = randomBytes(32).toString("base64url");
  writeFileSync(nextKeyFile(dataDir), `${newKey}\n`, { mode: 0o600, flush: true });
  syncFolder(dataDir);
  const count = await rotateSecretKey(sql, secrets, new SealingKey(newKey));
  await settleKeyFile(sql, dataDir);
  return count;
}

/** Ends a rotation, also one that was interrupted: of the two keys, that which opens the database stays. */
export async function settleKeyFile(sql: Sql, dataDir: string): Promise<void> {
  const [file, next] = [secretKeyFile(dataDir), nextKeyFile(dataDir)];
  if (!existsSync(next)) return;
  const secrets = new Secrets(read(file), read(next));
  // This waits for a rotation whose client has died while PostgreSQL is still committing it.
  const key = await sealing(sql, secrets, (_, key) => Promise.resolve(key));
  if (key === secrets.newKey) renameSync(next, file);
  else rmSync(next);
  syncFolder(dataDir);
}

/** The same, with a connection of its own if one is needed. */
export async function settleKeyFileAt(databaseUrl: string, dataDir: string): Promise<void> {
  if (!existsSync(nextKeyFile(dataDir))) return;
  const sql = connect(databaseUrl, 1);
  await settleKeyFile(sql, dataDir).finally(() => sql.end());
}

function syncFolder(path: string): void {
  const folder = openSync(path, "r");
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}
