import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { UploadTooLarge, type UploadStore } from "@kiln/cache";
import type { LockedInput } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { holdUpload } from "@kiln/db/garbage";
import { LocalNixError, packNar } from "@kiln/local-nix";
import { sha256Base32, sha256FromDigest, writeNar, type NarNode } from "@kiln/nix-core";
import type { Argument } from "../discovery";
import { InputError } from "./parse";

/** An upload is always a folder, so a single file lies in one under this name. */
const FILE = "file";
const STORE_NAME = /^[\w+?=-][\w+.?=-]{0,210}$/;

/** Reads Hydra's `PATH [SECONDS]`. A name may have spaces in Kiln, so the whole value is tried as a path first. */
export async function locatePath(value: string) {
  const [, beforeNumber, seconds] = /^(.*\S)\s+(\d+)$/s.exec(value.trim()) ?? [];
  for (const path of [value, value.trim(), beforeNumber]) {
    const stats = path === undefined ? null : await stat(path).catch(() => null);
    if (path === undefined || !(stats?.isDirectory() || stats?.isFile())) continue;
    return { path, isFile: stats.isFile(), intervalSeconds: path === beforeNumber ? Number(seconds) : 0 };
  }
  throw new InputError(`the server has no folder or file ${value}`);
}

export interface PathCopier {
  sql: Sql;
  uploads: UploadStore;
  maxBytes: number;
}

/** Makes an upload of a path input, so that any API can evaluate it as it is now. `before` is its last copy. */
export async function copyPath(
  { sql, uploads, maxBytes }: PathCopier,
  value: string,
  before: LockedInput | undefined,
  signal: AbortSignal,
): Promise<Pick<LockedInput, "revision" | "copied">> {
  const { path, isFile, intervalSeconds } = await locatePath(value);
  const last = before?.copied?.path === path && before.copied.isFile === isFile ? before.copied : undefined;
  if (last && before?.revision && Math.abs(Date.now() - Date.parse(last.at)) < intervalSeconds * 1000) {
    await holdUpload(sql, before.revision);
    if (await uploads.has(before.revision)) return { revision: before.revision, copied: last };
  }
  if (isFile && !STORE_NAME.test(basename(path))) {
    throw new InputError(`Nix cannot store a file under the name of ${path}. Use letters, digits and "+-._?="`);
  }
  try {
    const real = await realpath(path);
    const nar = isFile ? await folderWith(real) : packNar(real, signal);
    const { id } = await uploads.add(nar, maxBytes, (id) => holdUpload(sql, id));
    return {
      revision: id,
      copied: last && before?.revision === id ? last : { path, isFile, at: new Date().toISOString() },
    };
  } catch (error) {
    if (error instanceof UploadTooLarge) throw new InputError(`${path} ${error.message}`);
    const unreadable = error instanceof Error && "code" in error && error.code === "EACCES" && isFile;
    throw error instanceof LocalNixError || unreadable ? new InputError(error.message) : error;
  }
}

async function folderWith(file: string): Promise<AsyncIterable<Uint8Array>> {
  const { mode, size } = await stat(file);
  const node: NarNode = {
    type: "regular",
    executable: (mode & 0o100) !== 0,
    size,
    contents: () => createReadStream(file),
  };
  return writeNar({ type: "directory", entries: () => Promise.resolve([{ name: Buffer.from(FILE), node }]) });
}

/** What an expression gets for a path input whose upload has been unpacked into `dir`. */
export async function pathArgument(
  { value, revision, copied }: LockedInput,
  dir: string,
  signal: AbortSignal,
): Promise<Argument> {
  // An input that an earlier release locked has no record of its copy.
  const { path, isFile, at } = copied ?? { path: value, isFile: false, at: new Date(0).toISOString() };
  const hash = isFile ? await narHashOf(join(dir, FILE), signal) : revision;
  const attrs = { inputType: "path", uri: path, rev: `${at.replace(/\D/g, "").slice(0, 14)}:sha256:${hash ?? ""}` };
  return isFile ? { type: "tree", dir: join(dir, FILE), name: basename(path), attrs } : { type: "tree", dir, attrs };
}

async function narHashOf(file: string, signal: AbortSignal): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of packNar(file, signal)) hash.update(chunk);
  return sha256Base32(sha256FromDigest(hash.digest()));
}
