import { describe, expect, it } from "vitest";
import { parseFlakeReference } from ".";
import { pathOnForge, repositoryKey } from "./repository-key";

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
