import { createNixStore, nixReleases } from "@kiln/testkit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { isSameReference, parseReference } from "../../libs/evaluation/src/discovery/flakes/reference";

const REV = "1".repeat(40);
const withQuery = (bases, parameters) =>
  fc
    .tuple(fc.constantFrom(...bases), fc.subarray(parameters))
    .map(([base, chosen]) => (chosen.length > 0 ? `${base}?${chosen.join("&")}` : base));

const urls = fc.oneof(
  withQuery(
    ["github:o/r", "github:o/r/a", "github:o/r/a/b", `github:o/r/${REV}`, "gitlab:g%2Fs/r", "sourcehut:~o/r"],
    ["dir=a/b", "host=git.test", "shallow=1"],
  ),
  withQuery(
    [
      "git+https://h/r",
      "git+https://h/r.git",
      "git+ssh://git@h:22/r",
      "git://h/r",
      "git+http://h/a%20b",
      "git+file:///srv/r",
    ],
    ["ref=refs/tags/v1+x", `rev=${REV}`, "dir=a", "submodules=1", "lfs=1", "shallow=true", "allRefs=1"],
  ),
  withQuery(
    ["https://h/a.tar.gz", "tarball+https://h/a", "file+https://h/b", "hg+https://h/r"],
    ["v=1", "dir=a", `rev=${REV}`],
  ),
  withQuery(["path:/srv/r", "path:/srv/s"], ["dir=a", `rev=${REV}`]),
  fc.constantFrom("nixpkgs", "nixpkgs/nixos-25.05", `nixpkgs/${REV}`, `flake:nixpkgs/a/${REV}`, "flake:other"),
);

test("two URLs are the same input to Kiln exactly if they are to the newest Nix", async () => {
  const store = await createNixStore((await nixReleases()).newest);
  const sample = [...new Set(fc.sample(urls, { seed: 1, numRuns: 600 }))];
  const expression = `map builtins.parseFlakeRef [ ${sample.map((url) => JSON.stringify(url)).join(" ")} ]`;
  const { stdout, stderr } = await store.run("nix", ["eval", "--json", "--expr", expression]);
  expect(stdout, stderr).not.toBe("");
  const originals = JSON.parse(stdout);
  const meaning = (original) => JSON.stringify(original, (_, value) => (value === false ? undefined : value));

  const disagreements = sample.flatMap((url, i) =>
    originals.flatMap((original, j) =>
      isSameReference(parseReference(url), original) === (meaning(originals[i]) === meaning(original))
        ? []
        : [[url, sample[j]]],
    ),
  );

  expect(sample.length).toBeGreaterThan(150);
  expect(disagreements).toEqual([]);
});
