import { join } from "node:path";
import { writeProject } from "@kiln/testkit";
import { afterEach, expect, test, vi } from "vitest";
import { isFlakeInput, selfAttributes } from "./self-attributes";

afterEach(() => void vi.unstubAllEnvs());

const SET = "inputs.self.submodules = true;";

test.each([
  [`{ ${SET} }`, { submodules: true }],
  ["{ inputs.self.submodules = false; inputs.self.lfs = true; }", { submodules: false, lfs: true }],
  ["{ inputs = { self = { lfs = true; submodules = true; }; }; }", { submodules: true, lfs: true }],
  ['rec { inputs = { "self".${"submodules"} /* ; */ =\r\n (true); }; }', { submodules: true }],
  [
    `{ outputs = _: with builtins; assert true; let a = "}"; in { b = ''\${"{"} ''\${ ''; }; ${SET} }`,
    { submodules: true },
  ],
  [`{ inputs.a.url = https://example.org/*; description = "# \\" $\${"; ${SET} }`, { submodules: true }],
  [`{ # ${SET}\n /*\n${SET} */ description = ''\n${SET}''; }`, {}],
  ['{ inputs.other = { type = "git"; url = "x"; submodules = true; }; }', {}],
  ['{ outputs = _: { a = builtins.fetchGit { url = "x"; submodules = true; }; }; }', {}],
  [`{ outputs = _: let a = 1; ${SET} in { ${SET} }; }`, {}],
])("%j sets %j, with Nix and without", async (text, expected) => {
  const dir = await writeProject({ "flake.nix": text });
  expect(selfAttributes(join(dir, "flake.nix"), dir)).toEqual(expected);
  vi.stubEnv("PATH", dir);
  expect(selfAttributes(join(dir, "flake.nix"), dir)).toEqual(expected);
});

test("Nix reads a spelling that the text alone does not give away", async () => {
  const dir = await writeProject({ "flake.nix": "rec { inputs.self = { inherit lfs; }; lfs = true; }" });
  expect(selfAttributes(join(dir, "flake.nix"), dir)).toEqual({ lfs: true });
});

test("an input is a flake unless it is declared otherwise", async () => {
  const file = join(await writeProject({ "flake.nix": "{ inputs.data.flake = false; }" }), "flake.nix");
  expect([isFlakeInput(file, "data"), isFlakeInput(file, "other")]).toEqual([false, true]);
});
