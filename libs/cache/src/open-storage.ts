import type { CacheAddress } from "@kiln/settings";
import { FolderStorage } from "./folder-storage";
import type { Storage } from "./storage";

/** The S3 client is large, so only a farm with a bucket loads it. */
export async function storageAt(address: CacheAddress) {
  return "folder" in address
    ? new FolderStorage(address.folder)
    : new (await import("./s3/s3-storage")).S3Storage(address);
}

/** Also creates its folder, and removes old unfinished files. */
export async function openStorage(address: CacheAddress): Promise<Storage> {
  const storage = await storageAt(address);
  await storage.prepare();
  return storage;
}
