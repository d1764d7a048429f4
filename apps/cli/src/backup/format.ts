// What a backup holds, and in which order: the manifest, the rows, the secrets, the cache. docs/backup.md describes it.
import { buffer } from "node:stream/consumers";
import { Readable } from "node:stream";
import { DATABASE_FORMAT } from "@kiln/db";
import { z } from "zod";
import { version } from "../../package.json";
import { CommandError } from "../terminal/exit";
import { DamagedArchive, type Member } from "./archive";

/** Raised by any change that an earlier Kiln would misread. Every earlier format stays readable. */
export const BACKUP_FORMAT = 1;

export const MANIFEST = "kiln-backup.json";
export const CACHE = "cache/";
/** The farm's secrets, which have the same names in a backup as in the data folder. */
export const SECRET_FILES = ["secret-key", "admin-token", "admin-password"];

export const rowsName = (table: string, part: number) => `database/${table}/${part}.copy.gz`;
export const tableOf = (name: string) => /^database\/(\w+)\/\d+\.copy\.gz$/.exec(name)?.[1];

const LARGEST_MANIFEST = 1024 ** 2;

/** Every format's manifest has these fields, so that any version of Kiln can say why it refuses a backup. */
const Preamble = z.object({ format: z.int().min(1), kiln: z.string().max(100) });

const Manifest = Preamble.extend({
  database: z.object({
    format: z.int().min(1),
    takenAt: z.iso.datetime(),
    tables: z.record(z.string(), z.array(z.string())),
    sequences: z.record(z.string(), z.string().regex(/^\d+$/)),
  }),
  cache: z.boolean(),
  secretKey: z.boolean(),
});
export type Manifest = z.infer<typeof Manifest>;

/** What `kiln backup` and `kiln restore` print. */
export interface Summary {
  file: string;
  dataDir: string;
  format: number;
  takenAt: string;
  secretKey: boolean;
  /** Null if the backup is without the cache. */
  cache: { files: number; bytes: number } | null;
}

export async function bytesOf({ name, size, content }: Member, most: number): Promise<Buffer> {
  if (size > most) throw new DamagedArchive(`is damaged: its file ${name} is too large`);
  return buffer(Readable.from(content));
}

/** Reads the manifest. It refuses a file that is not a backup, and a backup that is too new for this Kiln. */
export async function readManifest(file: string, members: AsyncGenerator<Member, void>): Promise<Manifest> {
  const foreign = new CommandError(`${file} is not a backup of Kiln. Name a file that "kiln backup" has written.`);
  const { value: first } = await members.next().catch((error: unknown) => {
    throw error instanceof DamagedArchive ? foreign : error;
  });
  if (first?.name !== MANIFEST) throw foreign;
  const text = (await bytesOf(first, LARGEST_MANIFEST)).toString();
  const parse = <T>(schema: z.ZodType<T>) => {
    try {
      return schema.parse(JSON.parse(text));
    } catch (cause) {
      throw new DamagedArchive(`is damaged: its file ${MANIFEST} cannot be read`, { cause });
    }
  };
  const { format, kiln } = parse(Preamble);
  if (format > BACKUP_FORMAT || parse(Manifest).database.format > DATABASE_FORMAT) {
    throw new CommandError(`${file} is from a newer Kiln (${kiln}) than this one (${version}). Restore it with that.`);
  }
  return parse(Manifest);
}
