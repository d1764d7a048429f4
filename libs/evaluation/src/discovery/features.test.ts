import { tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { openFixture } from "./job-finder.fixture";
import { withRemedy } from "./messages/remedies";
import { evaluationFeatures } from "./process/features";

const FEATURES = "pipe-operators parse-toml-timestamps blake3-hashes git-hashing";
const UNSAFE = "flakes fetch-closure impure-derivations";
const plain = await openFixture(tempDir);
const generous = await openFixture(tempDir, `experimental-features = ${FEATURES} ${UNSAFE}`);

const USES = {
  "pipe-operators": `job "a" { } |> (x: x)`,
  "parse-toml-timestamps": `job (fromTOML "d = 2020-01-02").d.value { }`,
  "blake3-hashes": `job "a" { outputHash = "blake3-${"A".repeat(43)}="; }`,
  "git-hashing": `job "a" { outputHashMode = "git"; outputHashAlgo = "sha1"; outputHash = "${"1".repeat(40)}"; }`,
};
const files = (expression) => ({
  "release.nix": "{ a = import ./a.nix; }",
  "a.nix": `let job = name: more: derivation ({ inherit name; system = "x"; builder = "x"; } // more); in\n${expression}\n`,
});

test.each(Object.entries(USES))("%s works once nix.conf has it, if this Nix knows it", async (feature, expression) => {
  const [without, withIt] = [await plain.evaluate(files(expression)), await generous.evaluate(files(expression))];
  const dir = await generous.tree(files(expression));
  const own = await generous.nix("nix-instantiate", `${dir}/a.nix`).catch(() => null);
  if (own === null) {
    expect(withIt.error("a")).toContain(`${feature} needs a newer Nix on the API's host, which has Nix 2.`);
  } else {
    expect(withIt.job("a").drvPath).toBe(own);
    expect(without.error("a")).toContain(`add "extra-experimental-features = ${feature}" to nix.conf`);
  }
  expect(without.error("a")).not.toContain("--extra-");
});

test.each([
  ["flakes", `builtins.getFlake "path:/none"`],
  ["fetch-closure", `builtins.fetchClosure { fromStore = "file:///none"; fromPath = "/none"; }`],
  ["impure-derivations", `job "a" { __impure = true; }`],
])("%s stays off though nix.conf has it", async (feature, expression) => {
  expect((await generous.evaluate(files(expression))).error("a")).toContain(`Kiln never allows the feature ${feature}`);
});

test("Lix gets the pipe operator by its own name, and no feature that it lacks", () => {
  const lix = {
    ...plain.store,
    release: { ...plain.store.release, name: "Lix 2.94.0", confinesFetchTree: false },
    features: { enabled: ["flakes", "coerce-integers"], known: ["flakes", "pipe-operator", "coerce-integers"] },
  };
  expect(evaluationFeatures(lix, ["pipe-operators", "git-hashing"])).toEqual([
    "nix-command",
    "pipe-operator",
    "coerce-integers",
  ]);
  expect(withRemedy("error: Pipe operator is disabled", "flake", lix).remedy).toContain('= [ "pipe-operator" ]');
  const deprecated =
    "error: URL literals are deprecated, allow using them with --extra-deprecated-features url-literals";
  expect(withRemedy(deprecated, "file", lix).remedy).toContain(
    '"extra-deprecated-features = url-literals" to nix.conf',
  );
});
