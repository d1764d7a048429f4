import { statfs } from "node:fs/promises";

/** In bytes. */
export interface DiskSpace {
  size: number;
  free: number;
}

/** Writers remove what they could not finish, so a disk that has run full seldom has no room at all. */
const FULL_BELOW = { bytes: 16 * 1024 ** 2, share: 0.05 };

export const isFull = ({ size, free }: DiskSpace) => free < Math.min(FULL_BELOW.bytes, FULL_BELOW.share * size);

/** The room that this user has on a folder's disk. Null if its file system does not tell. */
export async function readDiskSpace(folder: string): Promise<DiskSpace | null> {
  const { bsize, blocks, bavail, bfree, files, ffree } = await statfs(folder);
  if (blocks === 0) return null;
  const freeBlocks = process.getuid?.() === 0 ? bfree : bavail;
  return { size: blocks * bsize, free: files > 0 && ffree === 0 ? 0 : freeBlocks * bsize };
}
