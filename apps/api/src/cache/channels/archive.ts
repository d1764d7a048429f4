import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { CacheError } from "@kiln/cache";
import { messageOf } from "@kiln/server";
import { createTar } from "nanotar";

const COMPRESS_MS = 120_000;

export interface ArchiveFormat {
  program: string;
  type: string;
}

export const ARCHIVES = new Map<string, ArchiveFormat>([
  ["nixexprs.tar.xz", { program: "xz", type: "application/x-xz" }],
  ["nixexprs.tar.bz2", { program: "bzip2", type: "application/x-bzip2" }],
]);

/** Nix wants exactly one folder at the top. The same files give the same bytes. */
export function packChannel(files: Record<string, string>): Uint8Array {
  const entries = Object.entries(files).map(([name, data]) => ({ name: `channel/${name}`, data }));
  return createTar(entries, { attrs: { mtime: 1000, mode: "644" } });
}

export async function compressArchive(tar: Uint8Array, { program }: ArchiveFormat): Promise<Buffer> {
  const options = { encoding: "buffer", maxBuffer: Infinity, timeout: COMPRESS_MS } as const;
  const run = promisify(execFile)(program, ["-c", "-2"], options);
  // A program that stops reading fails, and that is reported below.
  run.child.stdin?.on("error", () => undefined).end(tar);
  try {
    return (await run).stdout;
  } catch (cause) {
    throw new CacheError(`A channel cannot be compressed. Is ${program} installed? ${messageOf(cause)}`, { cause });
  }
}
