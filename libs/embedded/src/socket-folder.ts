import { createHash } from "node:crypto";
import { lstat, mkdir, rm, symlink } from "node:fs/promises";
import { userInfo } from "node:os";
import { join } from "node:path";
import { StartError } from "@kiln/settings";

/** A socket's path holds at most 107 bytes, and servers and URL parsers each give other characters a meaning. */
const USABLE = /^[\w./-]{1,85}$/;

export interface SocketFolder {
  path: string;
  release(): Promise<void>;
}

/** A short, plain path that leads to `dir`, and is the same each time. */
export async function socketFolder(dir: string): Promise<SocketFolder> {
  if (USABLE.test(dir)) return { path: dir, release: () => Promise.resolve() };

  const uid = process.getuid?.() ?? userInfo().uid;
  // Not TMPDIR, which can be long too, and differ from one start to the next.
  const links = `/tmp/kiln-sockets-${uid}`;
  await mkdir(links, { recursive: true, mode: 0o700 });
  const stats = await lstat(links);
  if (!stats.isDirectory() || stats.uid !== uid || (stats.mode & 0o077) !== 0) {
    throw new StartError(
      `${links} is not a private folder of this user. Remove it, or choose a data folder with a short, plain path.`,
    );
  }
  const path = join(links, createHash("sha256").update(dir).digest("hex").slice(0, 24));
  const release = () => rm(path, { force: true });
  await release();
  await symlink(dir, path);
  return { path, release };
}
