import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { GitError, isLocalRepository, lockedFlakeReference, parseFlakeReference, parseGitInput } from ".";

const QUICK = { seed: 20_050_407, numRuns: 2000 };
const REV = "0123456789abcdef0123456789abcdef01234567";

function unlessRefused<T>(parse: () => T): T | null {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof GitError)) throw error;
    expect(error.message).not.toMatch(/\p{Cc}/u);
    return null;
  }
}

const joined = (pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 6 }).map((parts) => parts.join(""));

test.each([
  ["https://host/o/r.git", "https://host/o/r.git", null, {}],
  [" git@host:o/r \t release/1.0\n", "git@host:o/r", "release/1.0", {}],
  ["ssh://git@[::1]:2222/r main 1", "ssh://git@[::1]:2222/r", "main", { deepClone: true }],
  [`/srv/r ${REV} deep timeout=400`, "/srv/r", REV, { deepClone: true, timeoutSeconds: 400 }],
  ["/srv/r main timeout=5 timeout=+7", "/srv/r", "main", { timeoutSeconds: 7 }],
  ["/srv/r main colour=red timeout=0", "/srv/r", "main", {}],
])("the git input %j is read as Hydra reads it", (value, url, ref, more) => {
  expect(parseGitInput(value)).toEqual({ url, ref, submodules: true, ...more });
});

test.each([
  ["", "URL is missing"],
  ["--upload-pack=x", 'begins with "-"'],
  ["https://host/r --force", 'begins with "-"'],
  ["ssh://-oOption/r", "no valid host"],
  ["host:-r", 'begins with "-"'],
  ["ext::sh -c true", '"ext::" transport'],
  ["s3://bucket/r", 'transport "s3"'],
  ["https://host/r\nmain", "control character"],
  ["https://host/r%0a", "control character"],
  ["../r", "relative path"],
  ["github:o/r", "not a git URL"],
  ["https://host/o/%2e%2e/r", '".."'],
  ["https://host/r a:b", "not a valid ref name"],
  ["https://host/r a b c", "too many words"],
])("the git input %j is refused by name", (value, reason) => {
  expect(() => parseGitInput(value)).toThrow(reason);
});

test.each(["https://me:s3cret@host/r", "http://s3cret@host/r", "ssh://me:s3cret@host/r"])(
  "the credentials in %s are refused, and not repeated",
  (url) => {
    for (const parse of [() => parseGitInput(url), () => parseFlakeReference(`git+${url}`)]) {
      expect(parse).toThrow("--token-file");
      expect(parse).not.toThrow("s3cret");
    }
  },
);

test.each([
  ["github:o/r", { url: "https://github.com/o/r.git", forge: "github" }],
  [
    "github:o/r/release/1?dir=./a/b/",
    { url: "https://github.com/o/r.git", ref: "release/1", dir: "a/b", forge: "github" },
  ],
  ["gitlab:g%2Fs/r?host=git.test&ref=a+b", { url: "https://git.test/g/s/r.git", ref: "a+b", forge: "gitlab" }],
  ["sourcehut:~o/r", { url: "https://git.sr.ht/~o/r", forge: "sourcehut" }],
  ["git+https://host/r?lfs=1&shallow=1", { url: "https://host/r", lfs: true, shallow: true }],
  [`git+ssh://git@host/r?ref=a&rev=${REV}&submodules=1`, { url: "ssh://git@host/r", ref: REV, submodules: true }],
  ["git+file:/srv/r", { url: "file:///srv/r" }],
  ["git://host/r", { url: "git://host/r" }],
  ["git@host:o/r.git", { url: "git@host:o/r.git" }],
  ["/srv/r?ref=dev", { url: "/srv/r", ref: "dev" }],
])("the flake reference %s names a repository", (reference, expected) => {
  expect(parseFlakeReference(reference)).toEqual({ ref: null, submodules: false, dir: "", ...expected });
});

test.each([
  ["path:/srv/r", '"path:" flake'],
  ["https://host/r.tar.gz", "a tarball"],
  ["nixpkgs/nixos-24.05", "a registry name"],
  ["hg+https://host/r", "Mercurial"],
  [".", "relative path"],
  ["github:o", "lacks an owner or a repository"],
  ["github:o/r#checks", "names an output"],
  ["github:o/r/a?ref=b", "ref twice"],
  ["github:o/r?rev=abc", "40 hexadecimal"],
  ["github:o/r?dir=a/../..", "within the repository"],
  ["git+https://host/r?lfs=yes", "invalid value for lfs"],
  ["git+https://host/r?exportIgnore=1", '"exportIgnore", which is not supported'],
])("the flake reference %s is refused by name", (reference, reason) => {
  expect(() => parseFlakeReference(reference)).toThrow(reason);
});

test.each([
  ["github:o/r/dev?dir=a", `github:o/r/${REV}?dir=a&narHash=sha256-a%2Bb%3D`],
  ["gitlab:g%2Fs/r?host=git.test", `gitlab:g%2Fs/r/${REV}?host=git.test&narHash=sha256-a%2Bb%3D`],
  ["git+https://github.com/o/r", `git+https://github.com/o/r?ref=HEAD&rev=${REV}`],
  ["github:o/r?submodules=1", `git+https://github.com/o/r.git?ref=HEAD&rev=${REV}&submodules=1`],
  ["git@host:o/r?ref=dev", `git+ssh://git@host/o/r?ref=dev&rev=${REV}`],
])("%s is locked in Nix's spelling", (reference, locked) => {
  expect(lockedFlakeReference(parseFlakeReference(reference), REV, "sha256-a+b=")).toBe(locked);
});

test("any text is refused, or read as a source that is local only if it says so and cannot pass for an option", () => {
  const starts = fc.constantFrom("", "https://", "git+ssh://", "file://", "github:", "git@h:", "/", "ext::");
  const rest = joined([..."hhhrr//-.:@ ?#%\0\n\ud800é[", "..", "%2F", "%ff", "?ref=", "&dir=", "?host=", REV]);
  fc.assert(
    fc.property(starts, rest, fc.constantFrom(parseGitInput, parseFlakeReference), (start, end, parse) => {
      const source = unlessRefused(() => parse(start + end));
      if (!source) return;
      expect(source.url).not.toMatch(/^-|^\w*::|\p{Cc}|^https:\/\/[^/]*@/u);
      expect(source.ref ?? "").not.toMatch(/^[-+]|[:\s]/);
      expect(isLocalRepository(source.url)).toBe(/^(\/|file:)/.test((start + end).trim()));
      expect(lockedFlakeReference({ dir: "", ...source }, REV, null)).toContain(REV);
    }),
    QUICK,
  );
});

test("a locked reference is read back as the same repository, revision and folder", () => {
  const sources = fc.record({
    url: fc.constantFrom("https://github.com/o/r.git", "http://h:81/r", "ssh://u@h/r", "git://h/r", "file:///srv/r"),
    ref: fc.constantFrom(null, "a/b", "a&b#c", REV),
    submodules: fc.boolean(),
    dir: joined(["a", "b/c", " ", "&", "+", "%", "#", "é"]),
  });
  fc.assert(
    fc.property(sources, (source) => {
      expect(parseFlakeReference(lockedFlakeReference(source, REV, "sha256-+/="))).toEqual({ ...source, ref: REV });
    }),
    QUICK,
  );
});

test("a ref name is accepted exactly when git accepts it", () => {
  fc.assert(
    fc.property(joined([..."aaaabbbb//..@{^*\\é", ".lock"]), (ref) => {
      const valid = spawnSync("git", ["check-ref-format", "--allow-onelevel", ref]).status === 0;
      expect(unlessRefused(() => parseGitInput(`/r ${ref}`)) !== null).toBe(valid);
    }),
    { ...QUICK, numRuns: 50 },
  );
});
