import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { CacheError, FolderStorage, LogStore } from "@kiln/cache";
import { tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { LogWriter } from "./log-writer";

const PIECE = 64 * 1024;

async function open({ beforeWrite = async () => {}, writeTail = async () => {} }) {
  class Hindered extends FolderStorage {
    override async write(key, bytes) {
      await beforeWrite();
      return super.write(key, bytes);
    }
  }
  const store = new LogStore(new Hindered(await tempDir()));
  const tails = { write: writeTail, delete: async () => {} };
  const writer = new LogWriter("log", { store, tails, bus: { send() {} }, report() {} });
  return { writer, stored: () => buffer(store.readFrom("log", 0, null)) };
}

/** Writes as a build does, which waits when it is told to. */
async function pour(writer: LogWriter, bytes: Buffer) {
  for (let at = 0; at < bytes.length; at += PIECE) await writer.write(bytes.subarray(at, at + PIECE));
}

test("a Redis that does not answer is sent one tail, and the log is stored whole", async () => {
  let sent = 0;
  const { writer, stored } = await open({ writeTail: () => new Promise(() => sent++) });
  for (let line = 0; line < 6; line++, await sleep(60)) await writer.write(Buffer.from(`${line}`));
  await writer.close();
  expect([sent, String(await stored())]).toEqual([1, "012345"]);
});

test("a cache that refuses writes holds the build back for as long as that lasts", async () => {
  let refusals = 0;
  const accepted: number[] = [];
  const { writer, stored } = await open({
    async beforeWrite() {
      if (++refusals > 3) return;
      accepted.push(writer.size);
      throw new CacheError("refused");
    },
  });
  const bytes = randomBytes(64 * PIECE);
  await pour(writer, bytes);
  await writer.close();
  expect(accepted.slice(1)).toEqual([17 * PIECE, 17 * PIECE]);
  expect(bytes.equals(await stored())).toBe(true);
});

test("a slow cache has the whole log once that is closed", async () => {
  const pauses = [3100];
  const { writer, stored } = await open({ beforeWrite: () => sleep(pauses.pop() ?? 100) });
  const bytes = randomBytes(5 * PIECE);
  await pour(writer, bytes);
  await writer.close();
  expect((await stored()).length).toBe(bytes.length);
});
