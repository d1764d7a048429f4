import type { CacheAddress } from "@kiln/settings";
import { FolderStorage } from "./folder-storage";
import type { Storage } from "./storage";

/** The S3 client is large, so only a farm with a bucket loads it. */
export async function storageAt(address: CacheAddress): Promise<Storage> {
  return "folder" in address
    ? new FolderStorage(address.folder)
    : new (await import("./s3/s3-storage")).S3Storage(address);
}
