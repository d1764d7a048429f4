// A data set is what one version of Kiln left behind, in a folder named after its database's format.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type Farm, visitor } from "@kiln/testkit";

const FORMATS = fileURLToPath(new URL("../formats", import.meta.url));

export const dataSetFolder = (format: number) => join(FORMATS, String(format));
export const recordedFormats = () => readdirSync(FORMATS).map(Number);

/** The file of `kiln backup`, compressed. */
export const BACKUP = "backup.tar.gz";
/** The same database with its own schema, by `pg_dump`. It goes with the cache in the backup. */
export const DATABASE = "database.sql";
export const EXPECTED = "expected.json";

export interface Expected {
  secretKey: string;
  publicKey: string;
  user: { name: string; password: string; token: string };
  credential: unknown;
  webhook: unknown;
  /** The repository's files. */
  files: Record<string, string>;
  /** The contents of each output, by its path. */
  outputs: Record<string, string>;
  /** What a GET of each path gave the administrator. */
  answers: Record<string, unknown>;
}

/** An answer without what differs from one start to the next: the farm's address, and when a token was last used. */
export async function answerOf(farm: Farm, path: string): Promise<unknown> {
  const ask = visitor(farm, { authorization: `Bearer ${farm.token}`, accept: "application/json" });
  const { status, headers, text } = await ask("GET", path);
  if (status !== 200) throw new Error(`GET ${path} answered ${status}: ${text}`);
  const steady = text.replaceAll(farm.url, "http://farm").replace(/"usedAt":"[^"]*"/g, '"usedAt":null');
  return headers.get("content-type")?.includes("json") ? JSON.parse(steady) : steady;
}
