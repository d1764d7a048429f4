import { tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { openFixture, PRELUDE } from "../job-finder.fixture";

const { evaluate, tree, store } = await openFixture(tempDir);

const flake = (head, value = '""') =>
  `{ ${head} outputs = inputs: ${PRELUDE} { checks.a = job "a" { } // { meta.description = ${value}; }; }; }`;
const github = (repo, more = {}) => ({
  original: { type: "github", owner: "acme", repo },
  locked: { type: "github", owner: "acme", repo, rev: "1".repeat(40), narHash: `sha256-${"A".repeat(43)}=` },
  ...more,
});
const LOCK = JSON.stringify({
  version: 7,
  root: "root",
  nodes: {
    root: { inputs: { a: "a", b: "b" } },
    a: github("a", { inputs: { c: "c" } }),
    b: github("b"),
    c: github("c"),
  },
});
const [A, B] = ['inputs.a.url = "github:acme/a";', 'inputs.b.url = "github:acme/b";'];

async function warningsOf(files, options = {}) {
  const warnings = [];
  const result = await evaluate(files, { ...options, onWarning: (warning) => warnings.push(warning) });
  return { ...result, warnings };
}

test("a lock file that matches flake.nix is used, and an override of nothing is warned of", async () => {
  const head = `${A} ${B} inputs.b.inputs.typo.follows = "a";`;
  const { names, warnings } = await warningsOf({ "flake.nix": flake(head), "flake.lock": LOCK });
  expect(names("job")).toEqual(["a"]);
  expect(warnings).toEqual(["flake.nix overrides the input 'b/typo', but 'b' has no such input."]);
});

test.each([
  [
    "a changed URL",
    `inputs.a.url = "github:acme/new"; ${B}`,
    "'a' is github:acme/new, but is locked for github:acme/a.",
  ],
  ["a changed branch", `inputs.a.url = "github:acme/a/next"; ${B}`, "'a' is github:acme/a?ref=next, but is locked for"],
  ["a changed folder", `inputs.a.url = "github:acme/a?dir=x"; ${B}`, "'a' is github:acme/a?dir=x, but"],
  ["another kind of source", `inputs.a.url = "git+https://u:pw@h/a"; ${B}`, "'a' is git+https://h/a, but"],
  ["a new input", `${A} ${B} inputs.d.url = "github:acme/d";`, "'d' (github:acme/d) is not in it"],
  ["a new relative input", `${A} ${B} inputs.d.url = "path:./d";`, "'d' (path:d) is not in it"],
  ["a removed input", A, "'b' is still in it, but is no longer declared"],
  ["a new follows", `${A} ${B} inputs.a.inputs.c.follows = "b";`, "'a/c' follows 'b', but is not locked so"],
  ["a changed input of an input", `${A} ${B} inputs.a.inputs.c.url = "github:acme/d";`, "'a/c' is github:acme/d, but"],
])("%s that flake.lock does not know of is an error that names the input", async (_, head, message) => {
  await expect(evaluate({ "flake.nix": flake(head), "flake.lock": LOCK })).rejects.toThrow(
    `flake.lock is out of date: the input ${message}`,
  );
});

test("a follows that was taken out of flake.nix, and not out of flake.lock, is an error", async () => {
  const relative = { original: { type: "path", path: "./a" }, locked: { type: "path", path: "./a" }, parent: [] };
  const nodes = { root: { inputs: { a: "a", b: "b" } }, a: { ...relative, inputs: { c: ["b"] } }, b: github("b") };
  const files = (head) => ({
    "flake.nix": flake(`inputs.a.url = "path:./a"; ${B} ${head}`),
    "a/flake.nix": '{ inputs.c.url = "github:acme/c"; outputs = _: { }; }',
    "flake.lock": JSON.stringify({ version: 7, root: "root", nodes }),
  });
  expect((await evaluate(files('inputs.a.inputs.c.follows = "b";'))).names("job")).toEqual(["a"]);
  await expect(evaluate(files(""))).rejects.toThrow("'a/c' is github:acme/c, but is locked as following another input");
});

test.each([
  ["an unknown attribute", "input.a = 1;", "no attribute 'input'"],
  ["an unknown attribute of self", "inputs.self.shallow = true;", /inputs\.self.*shallow/],
  ["an attribute beside a URL", 'inputs.a = { url = "github:a/b"; ref = "x"; };', "inputs.a.ref needs a 'type'"],
  ["a URL that is no string", "inputs.a.url = 1;", "inputs.a.url: must be a string or a path"],
  ["a URL beside follows", 'inputs.a = { url = "github:a/b"; follows = "b"; };', "both a reference and 'follows'"],
  ["a relative input outside its tree", 'inputs.a.url = "path:../a";', "'a' lies outside its source tree"],
  ["a relative input that leads back to it", 'inputs.a.url = "path:.";', "form a circle"],
])("a flake.nix with %s is refused, as it is by Nix", async (_, head, message) => {
  await expect(evaluate({ "flake.nix": flake(head) })).rejects.toThrow(message);
});

test("each setting of nixConfig that is not applied is warned of, with the way to get it", async () => {
  const { warnings } = await warningsOf({
    "flake.nix": flake(`nixConfig = {
      extra-substituters = [ "https://me:pw@acme.cachix.test?priority=1" ]; extra-trusted-public-keys = "acme-1:AAAA";
      sandbox = false; allow-import-from-derivation = true; extra-experimental-features = "flakes recursive-nix"; bash-prompt = "> ";
    };`),
  });
  expect(warnings).toEqual([
    expect.stringMatching(/nixConfig\.allow-import-from-derivation .*--allow-import-from-derivation/),
    expect.stringMatching(/nixConfig\.extra-experimental-features .* not recursive-nix/),
    expect.stringMatching(
      /nixConfig\.extra-substituters .* https:\/\/acme\.cachix\.test, .*administrator.*KILN_UPSTREAMS/,
    ),
    expect.stringMatching(/nixConfig\.extra-trusted-public-keys .*acme-1:AAAA .*KILN_UPSTREAM_KEYS/),
    expect.stringMatching(/nixConfig\.sandbox is not applied/),
  ]);
});

test("pipe operators work where nixConfig turns them on, if the host's Nix has them", async () => {
  const head = 'nixConfig.extra-experimental-features = [ "pipe-operators" ];';
  if (store.features.known.includes("pipe-operators")) {
    expect((await evaluate({ "flake.nix": flake(head, "1 |> toString") })).shown("a")).toBe("1");
    await expect(evaluate({ "flake.nix": flake("", "1 |> toString") })).rejects.toThrow("is disabled");
  } else {
    expect((await warningsOf({ "flake.nix": flake(head) })).warnings).toEqual([
      expect.stringContaining("lacks pipe-operators"),
    ]);
  }
});

test("an override replaces an input, and one that cannot is refused or warned of", async () => {
  const dir = await tree({ "flake.nix": flake(A + B, "inputs.b.word"), "flake.lock": LOCK });
  const mine = { dir: await tree({ "flake.nix": '{ outputs = _: { word = "mine"; }; }' }), subdir: "", attrs: {} };
  const overriding = (overrides, refuseUnusedOverrides = true) => {
    const entry = { kind: "flake", dir, subdir: "", attrs: {}, overrides: new Map(Object.entries(overrides)) };
    return warningsOf({}, { entry: { ...entry, refuseUnusedOverrides } });
  };

  expect((await overriding({ b: mine })).shown("a")).toBe("mine");
  await expect(overriding({ b: null })).rejects.toThrow(
    'Only a folder or a git repository can override the flake\'s input "b"',
  );
  await expect(overriding({ bb: mine })).rejects.toThrow('no input "bb" to override. It has a, b.');
  expect((await overriding({ b: mine, bb: null }, false)).warnings).toEqual([expect.stringContaining('no input "bb"')]);
});

// The expected values are those of Nix 2.34.
test.each([
  ["by Nix before 2.26", "", { locked: { narHash: `sha256-${"A".repeat(43)}=` } }, /-source\/a a$/, 1],
  ["with a folder", "?dir=b", { original: { dir: "b" }, locked: { dir: "b" }, parent: [] }, /-source\/\.\/a a$/, 0],
])("a relative input that was locked %s is read as by Nix", async (_, query, node, expected, warningCount) => {
  const reference = { type: "path", path: "./a" };
  const a = { ...node, original: { ...reference, ...node.original }, locked: { ...reference, ...node.locked } };
  const { job, warnings } = await warningsOf({
    "flake.nix": flake(`inputs.a.url = "path:./a${query}";`, '"${inputs.a} ${inputs.a.name}"'),
    "flake.lock": JSON.stringify({ version: 7, root: "root", nodes: { root: { inputs: { a: "a" } }, a } }),
    "a/flake.nix": '{ outputs = _: { name = "a"; }; }',
    "a/b/flake.nix": '{ outputs = _: { name = "b"; }; }',
  });
  expect(job("a").meta.description).toMatch(expected);
  expect(warnings.filter((warning) => warning.includes("before 2.26"))).toHaveLength(warningCount);
});
