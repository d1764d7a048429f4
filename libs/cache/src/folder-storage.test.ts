import { pbkdf2 } from "node:crypto";
import { closeSync, openSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { outputOf, tempDir, waitFor } from "@kiln/testkit";
import { expect, onTestFinished, test, vi } from "vitest";
import { FolderCalls } from "./folder-calls";
import { FolderStorage } from "./folder-storage";
import { CacheRefusal } from "./storage";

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

test("calls that hang end at their deadline, leave a thread to other work, and end the outage when they return", async () => {
  const dir = await tempDir();
  // Opening a FIFO hangs in the kernel until it has a writer, as any call does on a hung mount.
  const fifo = join(dir, "hung");
  await outputOf("mkfifo", [fifo]);
  const storage = new FolderStorage(dir, new FolderCalls(300));
  const release = () => closeSync(openSync(fifo, "r+"));
  onTestFinished(release);

  const reads = Array.from({ length: 8 }, (_, n) => (n % 2 ? storage.read("hung") : storage.open("hung")));
  const calls = Promise.allSettled([...reads, storage.write("a", Buffer.from("a")), storage.list("")]);
  const hashed = promisify(pbkdf2)("password", "salt", 1, 8, "sha256");
  expect(await Promise.race([hashed, sleep(10_000, "no thread was free")])).toHaveLength(8);
  for (const { reason } of await calls)
    expect(String(reason)).toMatch(/cannot be (read|written): no answer within 0.3 s/);

  release();
  expect(await waitFor("the folder to answer", () => storage.list("").catch(() => false))).toEqual(["hung"]);
});

test("calls that fail at once do not count as hung", async () => {
  const storage = new FolderStorage(await tempDir(), new FolderCalls(1000));
  for (let count = 0; count < 8; count++) await expect(storage.read("../a")).rejects.toThrow(/leads out/);
  await sleep(1100);
  expect(await storage.read("a")).toBeNull();
});

test("a write whose disk hangs ends at its deadline, and its file never appears", async () => {
  const dir = await tempDir();
  const handle = await open(dir);
  let thaw;
  const frozen = new Promise((resolve) => (thaw = resolve));
  const datasync = vi.spyOn(Object.getPrototypeOf(handle), "datasync").mockReturnValueOnce(frozen);
  onTestFinished(() => datasync.mockRestore());
  await handle.close();

  const written = new FolderStorage(dir, new FolderCalls(1000)).write("a", Buffer.from("a"));
  await expect(Promise.race([written, sleep(10_000)])).rejects.toThrow(/cannot be written: no answer within 1 s/);
  thaw();
  expect(await new FolderStorage(dir).size("a")).toBeNull();
});

test("a file over the system's limit, or with too long a name, is refused for good", async () => {
  const storage = new FolderStorage(await tempDir());
  await expect(storage.write("a".repeat(300), Buffer.alloc(1))).rejects.toThrow(CacheRefusal);

  const limit = (size) => outputOf("prlimit", [`--pid=${process.pid}`, `--fsize=${size}:`]);
  await limit(1024 ** 2);
  onTestFinished(() => limit("unlimited"));
  await expect(storage.write("large", Buffer.alloc(2 * 1024 ** 2))).rejects.toThrow(CacheRefusal);
});
