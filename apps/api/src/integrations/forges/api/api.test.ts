import { describe, expect, test } from "vitest";
import { Undeliverable } from "../../outbox/sender";
import { DIALECTS } from "./dialects";
import { listOpenPullRequests } from "./open-pull-requests";
import { pauseSeconds, redirection, responseError } from "./responses";

const answer = (status: number, body: unknown, headers = {}) => ({ status, headers, text: JSON.stringify(body) });

test("a rate limit that names no time gives a minute's pause, and then longer ones", () => {
  const limited = answer(
    403,
    { message: "You have exceeded a secondary rate limit" },
    { "x-ratelimit-remaining": "9" },
  );
  expect([0, 60, 3000].map((last) => pauseSeconds(limited, 0, last))).toEqual([60, 120, 3600]);
  expect(pauseSeconds(answer(403, { message: "Not yours" }), 0, 60)).toBe(0);
});

test.each([
  [{ message: "Validation Failed", errors: [{ message: "Too many" }] }, "Validation Failed; Too many"],
  [{ message: "Invalid", errors: ["odd"] }, "Invalid"],
  [{ message: { target_url: ["is blocked"] } }, "target_url is blocked"],
  [{ error: "insufficient_scope", error_description: "secret lacks api" }, "*** lacks api"],
])("the reason in %j is passed on", (body, reason) => {
  expect(responseError(answer(422, body), "secret", 0).message).toBe(`The forge answered 422: ${reason}`);
});

test("GitLab's 405 for a project that has moved is final, and says what to do", () => {
  const error = responseError(answer(405, {}), "secret", 0);
  expect([error instanceof Undeliverable, error.message]).toEqual([true, expect.stringContaining("its new URL")]);
});

test.each([
  ["/api/v1/repos/new/name", "https://forge.example/api/v1/repos/new/name"],
  ["/api/v1/../../login", null],
  ["http://forge.example/api/v1/repos/new/name", null],
  ["https://forge.example.other.example/api/v1/repos/new/name", null],
])("a redirect to %s leads to %s", (location, expected) => {
  const api = "https://forge.example/api/v1";
  expect(redirection(answer(307, {}, { location }), `${api}/repos/old/name`, api)).toBe(expected);
});

test("a link that is too long for GitLab is left out of the status", () => {
  const status = { commit: "", context: "", state: "waiting", description: "", forkRef: null } as const;
  const sent = (length: number) => JSON.stringify(DIALECTS.gitlab.status({ ...status, targetUrl: "x".repeat(length) }));
  expect([255, 256].map((length) => sent(length).includes("target_url"))).toEqual([true, false]);
});

describe("a known request that a listing lacks", () => {
  const side = { ref: "main", sha: "1".repeat(40) };
  const pull = (number: number, state = "open") => ({ number, state, head: side, base: side });

  async function list(pages: unknown[][], single: Record<string, unknown>) {
    const { requests, complete } = await listOpenPullRequests(DIALECTS.gitea, [1, 2, 3, 4], {
      get: async () => answer(200, pages.shift(), pages.length > 0 ? { link: '<more>; rel="next"' } : {}),
      find: async (path) => (path in single ? answer(200, single[path]) : null),
    });
    return [requests.map(({ number }) => number), complete];
  }

  test("stays open if it has only slipped between two pages", async () => {
    expect(await list([[pull(4)], []], { "/pulls/3": pull(3), "/pulls/2": pull(2, "closed") })).toEqual([[4, 3], true]);
  });

  test("does not count as closed if the forge cannot describe it", async () => {
    expect(await list([[pull(4), null]], { "/pulls/3": null })).toEqual([[4], false]);
  });

  test("costs no further call if the listing was one sound page", async () => {
    expect(await list([[]], { "/pulls/3": pull(3) })).toEqual([[], true]);
  });
});
