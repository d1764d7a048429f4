import { createHash } from "node:crypto";
import { lstat, mkdir, rm, symlink } from "node:fs/promises";
import { userInfo } from "node:os";
import { dirname, join } from "node:path";
import { StartError } from "@kiln/settings";

/** A socket's path holds at most 107 bytes, and servers and URL parsers each give other characters a meaning. */
const USABLE = /^[\w./-]{1,85}$/;

export interface SocketFolder {
  path: string;
  release(): Promise<void>;
}

const ownId = () => process.getuid?.() ?? userInfo().uid;

/** A short, plain path for `dir`, which is the same each time. */
export function socketPath(dir: string): string {
  if (USABLE.test(dir)) return dir;
  // Not TMPDIR, which can be long too, and differ from one start to the next.
  return join(`/tmp/kiln-sockets-${ownId()}`, createHash("sha256").update(dir).digest("hex").slice(0, 24));
}

/** Makes `socketPath` lead to `dir`. */
export async function socketFolder(dir: string): Promise<SocketFolder> {
  const path = socketPath(dir);
  if (path === dir) return { path, release: () => Promise.resolve() };

  const links = dirname(path);
  await mkdir(links, { recursive: true, mode: 0o700 });
  const stats = await lstat(links);
  if (!stats.isDirectory() || stats.uid !== ownId() || (stats.mode & 0o077) !== 0) {
    throw new StartError(
      `${links} is not a private folder of this user. Remove it, or choose a data folder with a short, plain path.`,
    );
  }
  const release = () => rm(path, { force: true });
  await release();
  await symlink(dir, path);
  return { path, release };
}
