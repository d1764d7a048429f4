import Fastify from "fastify";
import { afterEach, expect, test, vi } from "vitest";
import { failRequestsInOutage } from "./fail-in-outage";

afterEach(() => vi.useRealTimers());

test.each([
  [["PostgreSQL"], 503, "No answer from PostgreSQL"],
  [["Redis"], 200, "late"],
  [[], 200, "late"],
])("a request that takes a minute while %j is unavailable gets %i", async (unavailable, status, text) => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  const fastify = Fastify();
  failRequestsInOutage(fastify, { findUnavailable: async () => unavailable });
  fastify.get("/", async () => {
    await vi.advanceTimersByTimeAsync(60_000);
    return "late";
  });

  const { statusCode, body } = await fastify.inject("/");

  expect([statusCode, body]).toEqual([status, expect.stringContaining(text)]);
});
