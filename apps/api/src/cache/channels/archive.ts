import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { CacheError } from "@kiln/cache";
import { messageOf } from "@kiln/server";
import { Header } from "tar/header";

const COMPRESS_MS = 120_000;
const BLOCK = 512;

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
  const blocks = Object.entries(files).flatMap(([name, text]) => {
    const content = Buffer.from(text);
    const size = content.length;
    const header = Buffer.alloc(BLOCK);
    const fields = { path: `channel/${name}`, mode: 0o644, uid: 0, gid: 0, size, mtime: new Date(1000) };
    if (new Header({ type: "File", ...fields }).encode(header)) throw new Error(`${name} does not fit a tar header`);
    return [header, content, Buffer.alloc((BLOCK - (size % BLOCK)) % BLOCK)];
  });
  // Two empty blocks end an archive.
  return Buffer.concat([...blocks, Buffer.alloc(2 * BLOCK)]);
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
