import Fastify from "fastify";
import { afterEach, expect, test, vi } from "vitest";
import { answerInTime } from "./answer-in-time";

afterEach(() => vi.useRealTimers());

test.each([
  [["PostgreSQL"], 503, "No answer from PostgreSQL"],
  [["Redis"], 200, "late"],
  [[], 200, "late"],
])("a request that takes a minute while %j is silent gets %i", async (silent, status, text) => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  const fastify = Fastify();
  answerInTime(fastify, { findSilent: async () => silent });
  fastify.get("/", async () => {
    await vi.advanceTimersByTimeAsync(60_000);
    return "late";
  });

  const { statusCode, body } = await fastify.inject("/");

  expect([statusCode, body]).toEqual([status, expect.stringContaining(text)]);
});
