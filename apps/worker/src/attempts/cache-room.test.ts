import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { BinaryCache, CacheError, CacheFull, FolderStorage, measureNar } from "@kiln/cache";
import { generateSecretKey, parseSecretKey } from "@kiln/nix-core";
import { probeStorage } from "@kiln/server";
import { mountSmallDisk } from "@kiln/testkit";
import { expect, test } from "vitest";
import { CacheRoom } from "./cache-room";
import { AttemptFailure } from "./failure";

const MIB = 1024 ** 2;
const path = `/nix/store/${"0".repeat(32)}-output`;

/** A cache on a disk of 8 MiB, of which half is taken. Its patience ends with the third failure. */
async function open() {
  const disk = await mountSmallDisk(8);
  const storage = new FolderStorage(disk.path);
  await storage.write("taken", Buffer.alloc(4 * MIB));
  const isAvailable = async () => (await Promise.allSettled([probeStorage(storage)]))[0].status === "fulfilled";
  const cache = new BinaryCache(storage, parseSecretKey(generateSecretKey("test")));
  const room = new CacheRoom(cache, { isAvailable }, { room: 0, other: 0 });
  const seen = { measured: 0, written: 0 };
  async function publish(bytes: Buffer) {
    await room.require({ path, narHash: "hash", narSize: bytes.length }, (limit) => {
      seen.measured++;
      return measureNar(Readable.from([bytes]), limit);
    });
    seen.written++;
    await storage.write("nar/output", bytes);
  }
  async function tries(count: number, work) {
    const ends = [];
    while (ends.length < count) ends.push(await room.publishing(path, work).catch((error) => error));
    return ends;
  }
  return { disk, seen, publish, tries };
}

test("an output that is larger than the room on a working disk ends its step, and never fills that disk", async () => {
  const { seen, publish, tries } = await open();
  const ends = await tries(3, () => publish(randomBytes(6 * MIB)));
  expect(ends).toEqual([expect.any(CacheFull), expect.any(CacheFull), expect.any(AttemptFailure)]);
  expect(ends[2].outcome).toMatchObject({
    final: true,
    error: expect.stringMatching(/does not fit into the cache.*6 MiB are needed, and the cache's disk has 4 MiB free/),
  });
  expect(seen).toEqual({ measured: 1, written: 0 });
});

test.each([1000, 2 * MIB])("an output of %i bytes waits for as long as the disk is full", async (size) => {
  const { disk, publish, tries } = await open();
  const work = () => publish(randomBytes(size));
  await disk.fill();
  expect(await tries(6, work)).toEqual(Array(6).fill(expect.any(CacheFull)));
  await disk.free();
  expect(await tries(1, work)).toEqual([undefined]);
});

test.each([
  [new CacheFull("over the quota"), "does not fit into the cache, which takes smaller files: over the quota"],
  [new CacheError("denied"), "cannot be stored in the cache, which takes smaller files: denied"],
])("an output that alone keeps failing with %s ends its step", async (error, reason) => {
  const { tries } = await open();
  const ends = await tries(3, () => Promise.reject(error));
  expect(ends.map(({ message }) => message)).toEqual([error.message, error.message, `${path} ${reason}`]);
});
