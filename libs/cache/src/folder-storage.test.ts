import { open } from "node:fs/promises";
import { tempDir } from "@kiln/testkit";
import { expect, onTestFinished, test, vi } from "vitest";
import { FolderStorage } from "./folder-storage";

test("a long file is not stored if an early sync fails, although the last one would succeed", async () => {
  const dir = await tempDir();
  const handle = await open(dir);
  const datasync = vi.spyOn(Object.getPrototypeOf(handle), "datasync").mockRejectedValueOnce(new Error("EIO"));
  onTestFinished(() => datasync.mockRestore());
  await handle.close();
  const storage = new FolderStorage(dir);
  const pieces = Array(40).fill(Buffer.alloc(1024 ** 2));

  await expect(storage.writeStream(pieces, () => "long")).rejects.toThrow(/cannot be written: EIO/);
  expect([await storage.size("long"), await storage.list("partial")]).toEqual([null, []]);
});
