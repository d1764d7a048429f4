import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { AttemptSession } from "./attempt-session";

test.each([
  ["machine", "ends the attempt", true],
  ["cache", "is not held against the machine", false],
])("a stall of the %s while publishing %s", async (late, _, ended) => {
  const link = { acquire: async () => ({ client: { usable: true }, abort() {} }) };
  const session = new AttemptSession(link, new AbortController(), 0.05);
  async function* nar() {
    if (late === "machine") await sleep(200);
    yield Buffer.alloc(1);
  }
  await session.transferToCache(async () => {
    for await (const piece of session.counted(nar())) if (late === "cache") await sleep(200 * piece.length);
  });
  expect(session.signal.aborted).toBe(ended);
});
