import { createRepository, startForgeProxy, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { openFixture, PRELUDE } from "./job-finder.fixture";

const forge = await startForgeProxy();
Object.assign(process.env, forge.env);
const { evaluate, tree, nix } = await openFixture(tempDir);

const showing = (text: string) => ({
  "release.nix": `${PRELUDE} { shown = job "shown" { } // { meta.description = ${text}; }; }`,
});

test.each([
  ["flake-compat", "https://api.github.com/repos/acme/NAME/tarball/REV"],
  ["niv", "https://github.com/acme/NAME/archive/REV.tar.gz"],
  ["npins", "https://gitlab.com/api/v4/projects/acme%2FNAME/repository/archive.tar.gz?sha=REV"],
])("a tarball is fetched by default as %s does it, from %s", async (name, template) => {
  const repository = await createRepository({ word: name });
  forge.add(`acme/${name}`, repository);
  const url = template.replace("NAME", name).replace("REV", await repository.head());
  const sha256 = await nix("nix", "hash", "path", await tree({ word: name }));

  const { shown } = await evaluate(
    showing(`builtins.readFile "\${fetchTarball { url = "${url}"; sha256 = "${sha256}"; }}/word"`),
  );

  expect(shown("shown")).toBe(name);
  expect(forge.requests.at(-1)).toEqual({ url: url.replace(/^https:\/\/|\?.*/g, ""), token: "" });
});

test("the rest of GitHub's API is refused before it is asked", async () => {
  const before = forge.requests.length;

  const { error } = await evaluate(`{ user = builtins.fetchurl "https://api.github.com/user"; }`);

  expect(error("user")).toContain("KILN_ALLOWED_URIS");
  expect(forge.requests).toHaveLength(before);
});
