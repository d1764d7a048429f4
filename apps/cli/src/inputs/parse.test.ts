import { homedir } from "node:os";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { parseInputs, parseOverrides, parseSystems } from "./parse";

test.each([
  ["true", "boolean", "true"],
  ["1.2", "string", "1.2"],
  ["", "string", ""],
  ["a=b", "string", "a=b"],
  [".hidden", "string", ".hidden"],
  ["me@example.org", "string", "me@example.org"],
  ["string:true", "string", "true"],
  ["string:./here", "string", "./here"],
  ["boolean:false", "boolean", "false"],
  ["nix:{ a = 1; }", "nix", "{ a = 1; }"],
  ["path:/srv/data", "path", "/srv/data"],
  ["build:project:jobset:job", "build", "project:jobset:job"],
  ["git:/srv/repo main", "git", "/srv/repo main"],
  ["git://example.org/repo", "git", "git://example.org/repo"],
  ["https://example.org/repo.git dev", "git", "https://example.org/repo.git dev"],
  ["git@example.org:me/repo", "git", "git@example.org:me/repo"],
  [".", "folder", resolve(".")],
  ["../next door", "folder", resolve("../next door")],
  ["/srv/data", "folder", "/srv/data"],
  ["~/src", "folder", resolve(homedir(), "src")],
])("the value %j is an input of type %s", (given, type, value) => {
  expect(parseInputs([`x=${given}`]).get("x")).toEqual({ type, value });
});

test.each([
  [["debug"], "expected NAME=VALUE"],
  [["a.b=1"], "must be a Nix identifier"],
  [["a=1", "a=2"], "given twice"],
  [["a=boolean:yes"], "true or false"],
])("the inputs %j are refused: %s", (options, message) => {
  expect(() => parseInputs(options)).toThrow(message);
});

test("systems may be repeated or separated by commas, and none means all", () => {
  expect(parseSystems(["a-linux,b-linux", "c-darwin", "a-linux"])).toEqual(["a-linux", "b-linux", "c-darwin"]);
  expect(parseSystems([])).toBeNull();
  expect(() => parseSystems(["a-linux b-linux"])).toThrow("expected a system");
});

test.each([
  ["./other", "folder", resolve("other")],
  ["path:other", "folder", `path:${resolve("other")}`],
  ["github:owner/repo/branch", "git", "github:owner/repo/branch"],
  ["git+ssh://git@example.org/repo?ref=dev", "git", "git+ssh://git@example.org/repo?ref=dev"],
  ["https://example.org/repo.git dev", "git", "https://example.org/repo.git dev"],
])("for a flake, the value %j is an input of type %s", (given, type, value) => {
  expect(parseOverrides([`x=${given}`]).get("x")).toEqual({ type, value });
});

test.each(["other", "true", "nix:1"])("the value %j cannot replace a flake's input", (given) => {
  expect(() => parseOverrides([`x=${given}`])).toThrow("can only be replaced by a folder");
});
