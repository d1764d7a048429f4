import { describe, expect, it } from "vitest";
import { parseFlakeReference } from "../git";
import { pathOnForge, repositoryKey } from "./repository";
import { PullRequest } from "./requests";

describe("a repository", () => {
  it.each([
    "https://github.com/acme/app",
    "https://GitHub.com/Acme/App.git/",
    "git@github.com:acme/app.git",
    "ssh://git@github.com:2222/acme/app",
    parseFlakeReference("github:acme/app/stable").url,
  ])("is the same when it is spelled %s", (url) => {
    expect(repositoryKey(url)).toBe("github.com/acme/app");
  });

  it.each([
    ["https://github.com", "git@ssh.github.com:acme/app.git", "acme/app"],
    ["https://example.org/lab", "https://example.org/lab/group/sub/app.git", "group/sub/app"],
    ["https://example.org/lab", "git@example.org:group/app.git", "group/app"],
    ["https://example.org/lab", "https://example.org/labs/group/app.git", null],
    ["https://github.com", "git@notgithub.com:acme/app.git", null],
    ["https://example.org:8443", "https://example.org/acme/app", null],
    ["https://github.com", "/srv/acme/app", null],
  ])("on the forge %s, at %s, has the path %s", (forge, url, path) => {
    expect(pathOnForge(forge, url)).toBe(path);
  });
});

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
