import { describe, expect, it } from "vitest";
import { PullRequest } from "./pull-requests";

describe("a pull request", () => {
  const pull = (head: object, more: object = {}) => ({
    number: 1,
    state: "open",
    head: { ref: "topic", sha: "a".repeat(40), repo: { id: 1 }, ...head },
    base: { ref: "main", repo: { id: 1 } },
    ...more,
  });

  it("counts as a fork unless it is known to come from a branch of the repository", () => {
    const unsure = [
      pull({ repo: { id: 2 } }),
      pull({ repo: null }),
      pull({ repo: null }, { base: { ref: "main" } }),
      pull({ ref: "refs/pull/1/head" }),
      pull({}, { flow: 1 }),
    ];

    expect(PullRequest.parse(pull({})).fork).toBe(false);
    expect(unsure.filter((payload) => !PullRequest.parse(payload).fork)).toEqual([]);
  });

  it("has a link only to a web page", () => {
    expect(PullRequest.parse(pull({}, { html_url: "javascript:alert(1)" })).url).toBeNull();
  });
});
