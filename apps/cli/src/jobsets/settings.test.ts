import { namesFor, type Jobset } from "@kiln/contracts";
import { describe, expect, test } from "vitest";
import { parseOrigin } from "./origin";
import { changedSettings, newSettings, type SettingOptions } from "./settings";

function jobsetFor(url: string, options: SettingOptions = {}): Jobset {
  const { source, inputs = {} } = newSettings(parseOrigin(url, options), options);
  const state = { declared: false, pending: false, checkedAt: null, error: null, evaluation: null };
  const settings = { enabled: true, oneShot: false, allowImportFromDerivation: false, pollSeconds: 0, shares: 1 };
  return { project: "app", name: "main", description: "", systems: null, source, inputs, ...settings, ...state };
}

describe("a new jobset", () => {
  test.each([
    ["https://example.org/acme/app.git", "app", "main", "git", "https://example.org/acme/app.git"],
    ["https://example.org/app/ release/1.2", "app", "release-1.2", "git", "https://example.org/app/"],
    ["git@example.org:app.git", "app", "main", "git", "git@example.org:app.git"],
    ["/no/such/my app/.git", "my-app", "main", "git", "file:///no/such/my%20app/.git"],
    ["github:acme/app/stable", "app", "stable", "flake", "https://github.com/acme/app"],
    ["git+ssh://example.org/.app?ref=refs/tags/v1&dir=ci", "app", "v1", "flake", "ssh://example.org/.app"],
  ])("for %s is %s:%s", (url, project, name, type, repository) => {
    const origin = parseOrigin(url, {});

    expect(namesFor(origin)).toEqual({ project, name });
    expect(origin).toMatchObject({ place: { type }, repository });
  });

  test("keeps a git URL as a flake reference when asked to", () => {
    expect(jobsetFor("git@example.org:acme/app", { flake: true, branch: "a&b" }).source).toEqual({
      kind: "flake",
      reference: "git+ssh://git@example.org/acme/app?ref=a%26b",
    });
  });

  test("refuses options that contradict each other", () => {
    expect(() => jobsetFor("github:acme/app/one", { branch: "two" })).toThrow("names a branch already");
    expect(() => jobsetFor("github:acme/app", { file: "ci.nix" })).toThrow("do not apply to a flake");
    expect(() => jobsetFor("https://example.org/app", { input: ["src=1"] })).toThrow("--source-name");
    expect(() => jobsetFor("https://example.org/app one", { branch: "two" })).toThrow(/^--branch: .* already/);
    expect(() => jobsetFor("https://example.org/app one deepClone", { flake: true })).toThrow(/^--flake: .*deepClone/);
    expect(() => jobsetFor(import.meta.dirname, { flake: true })).toThrow(/^--flake: .* not the top of a git/);
  });
});

describe("changing a jobset", () => {
  const jobset = jobsetFor("https://example.org/app one", { file: "ci.nix", sourceName: "app", input: ["a=1", "b=2"] });

  test("sends nothing that was not mentioned", () => {
    expect(changedSettings(jobset, { poll: 0 })).toEqual({ pollSeconds: 0 });
  });

  test("keeps the file and the other inputs over a change of branch", () => {
    expect(changedSettings(jobset, { branch: "two", removeInput: ["a"], input: ["c=/srv/c"] })).toEqual({
      source: { kind: "file", input: "app", file: "ci.nix" },
      inputs: {
        app: { type: "git", value: "https://example.org/app two" },
        b: { type: "string", value: "2" },
        c: { type: "path", value: "/srv/c" },
      },
    });
  });

  test("keeps the words after the branch, in the source and in an input", () => {
    const lib = "https://example.org/lib main deepClone";
    const deep = jobsetFor("https://example.org/app one 1 timeout=5", { input: [`lib=${lib}`] });

    expect(changedSettings(deep, { branch: "two" }).inputs).toEqual({
      src: { type: "git", value: "https://example.org/app two 1 timeout=5" },
      lib: { type: "git", value: lib },
    });
  });

  test("replaces the branch within a flake reference", () => {
    const { source } = changedSettings(jobsetFor("github:acme/app/one?dir=ci"), { branch: "two" });

    expect(source).toEqual({ kind: "flake", reference: "github:acme/app?dir=ci&ref=two" });
  });
});
