// The flakes that same-as-nix.mixed.ts gives to Nix and to Kiln.
import { chmod, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { LOCAL_SYSTEM, type ForgeProxy, type Repository } from "@kiln/testkit";

export interface Form {
  /** What stands in flake.nix before `outputs`. */
  head?: string;
  /** Further arguments of `outputs`. */
  formals?: string;
  /** A Nix value that goes into the derivation, beside all that the flake sees of itself and of its inputs. */
  reads?: string;
  files?: Record<string, string>;
  /** The flake's folder. */
  dir?: string;
  /** Parameters of the flake reference. */
  query?: string;
  /** A tarball has no submodules, so some forms cannot be evaluated from one. */
  needsGit?: boolean;
  prepare?: (repository: Repository) => Promise<unknown>;
}

export const JOB = `${LOCAL_SYSTEM}.probe`;

/** Its one derivation changes with any file, and with the name or value of any attribute of `self` or an input. */
export function flakeOf({ head = "", formals = "", reads = "null" }: Form): string {
  return `{
  ${head}
  outputs = { self, ${formals} ... }@inputs:
    let
      shown = attrs: builtins.removeAttrs attrs [ "outPath" ] // { path = attrs.outPath; };
      describe = depth: input: {
        names = builtins.attrNames input;
        values = shown (builtins.intersectAttrs input.sourceInfo input);
        sourceInfo = shown input.sourceInfo;
        word = input.word or null;
        inputs = if depth == 0 then null else builtins.mapAttrs (_: describe (depth - 1)) (input.inputs or { });
      };
    in {
      checks.${JOB} = derivation {
        name = "probe";
        system = "${LOCAL_SYSTEM}";
        builder = "/bin/sh";
        args = [ "-c" "echo > $out" ];
        seen = builtins.toJSON { self = describe 3 self; given = builtins.attrNames inputs; reads = ${reads}; };
      };
    };
}
`;
}

export const library = (word: string, head = "") => `{ ${head} outputs = inputs: { word = "${word}"; }; }`;

/** Adds a submodule without cloning it. */
export async function addSubmodule(repository: Repository, path: string, url: string, rev: string, more = "") {
  await writeFile(join(repository.dir, ".gitmodules"), `[submodule "${path}"]\npath = ${path}\nurl = ${url}\n${more}`);
  await repository.git("update-index", "--add", "--cacheinfo", `160000,${rev},${path}`);
  await repository.git("add", ".gitmodules");
  await repository.git("commit", "--quiet", "--message", "Add a submodule");
}

const GIT = "git+https://github.com/acme";
const ARCHIVE_RULES = {
  ".gitattributes": "private export-ignore\nversion export-subst\n*.bat text eol=crlf\nid ident\n",
  "private/key": "left out of tarballs",
  version: "$Format:%H %ct$",
  "run.bat": "one\ntwo\n",
  id: "$Id$",
};

/** `publish` serves a repository of these files as acme/NAME, after `prepare`, and gives its last commit. */
export async function createForms(
  forge: ForgeProxy,
  publish: (name: string, files: Record<string, string>, prepare?: Form["prepare"]) => Promise<string>,
): Promise<Record<string, Form>> {
  const lfsFiles = { ".gitattributes": "*.bin filter=lfs -text\n", "big.bin": forge.lfs("the real contents") };
  const leaf = await publish("leaf", { "flake.nix": library("leaf"), word: "leaf" });
  await publish("other", { "flake.nix": library("other") });
  await publish("attributes", { "flake.nix": library("attributes"), ...ARCHIVE_RULES });
  await publish("mono", { "lib/flake.nix": library("lib"), "top.txt": "top" });
  await publish("middle", { "flake.nix": library("middle", `inputs.leaf.url = "${GIT}/leaf";`) });
  await publish("follower", {
    "flake.nix": library("follower", `inputs.a.url = "github:acme/leaf"; inputs.b.follows = "a";`),
  });
  await publish("parent", {
    "flake.nix": library("parent", `inputs.child.url = "path:./child";`),
    "child/flake.nix": library("child"),
  });
  await publish("large", { "flake.nix": library("large"), ...lfsFiles });
  const withLeaf = (more?: string) => (repository: Repository) =>
    addSubmodule(repository, "vendor", "../leaf", leaf, more);
  const nested = await publish("nested", { "flake.nix": library("nested") }, withLeaf());
  await publish("selfish", { "flake.nix": library("selfish", "inputs.self.submodules = true;") }, withLeaf());
  const tarball = `https://github.com/acme/leaf/archive/${leaf}.tar.gz`;
  const vendored = { reads: "builtins.readFile ./vendor/word", needsGit: true };

  return {
    "its own revision and date": { reads: "[ (self.shortRev or self.dirtyShortRev) self.lastModifiedDate ]" },
    "its own files as paths": {
      files: { "src/a": "a", "more.nix": "./src" },
      reads: `[ ./. ./src ./src/a (toString ./src) (import ./more.nix) "\${self}/src" (builtins.path { path = ./.; }) ]`,
    },
    "links, executables and odd names": {
      files: { run: "#!/bin/sh", "é ü/a b": "", "-dash": "" },
      prepare: async (repository) => {
        await chmod(join(repository.dir, "run"), 0o755);
        await Promise.all(
          ["/etc/passwd", "../out", "run"].map((to, i) => symlink(to, join(repository.dir, `link${i}`))),
        );
        await repository.commit({});
      },
    },
    "what tarballs leave out or rewrite": { files: ARCHIVE_RULES },
    "a folder within the repository": { dir: "ci/nix", files: { "top.txt": "top" }, reads: "[ ./. ../../top.txt ]" },
    "a submodule that it does not ask for": { prepare: withLeaf() },
    "submodules that only some fetchGit asks for": {
      head: `description = "submodules = true";`,
      reads: `builtins.isFunction (_: builtins.fetchGit { url = "x"; submodules = true; })`,
      prepare: withLeaf(),
    },
    "inputs.self.submodules": { head: "inputs.self.submodules = true;", prepare: withLeaf(), ...vendored },
    "inputs.self as a set, with nested submodules": {
      head: "inputs = { self = { submodules = true; }; };",
      reads: "builtins.pathExists ./deps/vendor/word",
      prepare: (repository) => addSubmodule(repository, "deps", "https://github.com/acme/nested", nested),
    },
    "inputs.self.submodules without any submodule": { head: "inputs.self.submodules = true;" },
    "submodules and shallow in the reference": {
      query: "submodules=1&shallow=1",
      prepare: withLeaf("update = none\n"),
    },
    "inputs.self.lfs": { head: "inputs.self.lfs = true;", files: lfsFiles, reads: "builtins.readFile ./big.bin" },
    "LFS files that it does not ask for": { files: lfsFiles },
    "a git input": { head: `inputs.leaf.url = "${GIT}/leaf?ref=main";`, formals: "leaf," },
    "inputs that are no flakes": {
      head: `inputs.data = { url = "${GIT}/attributes?shallow=1"; flake = false; };
        inputs.file = { url = "file+${tarball}"; flake = false; };`,
      reads: "inputs.data.sourceInfo.outPath",
    },
    "inputs from both forges": {
      head: `inputs.a.url = "github:acme/attributes"; inputs.b.url = "gitlab:acme/leaf/main";`,
    },
    "a tarball input": { head: `inputs.leaf.url = "${tarball}";` },
    "inputs given as attributes": {
      head: `inputs.a = { type = "github"; owner = "acme"; repo = "leaf"; rev = "${leaf}"; };
        inputs.b = { type = "git"; url = "https://github.com/acme/other"; ref = "main"; };`,
    },
    "inputs in a folder of their repository": {
      head: `inputs.a.url = "${GIT}/mono?dir=lib"; inputs.b.url = "github:acme/mono?dir=lib";
        inputs.c = { url = "${GIT}/mono?dir=lib"; flake = false; };`,
    },
    "inputs with submodules": { head: `inputs.a.url = "${GIT}/nested?submodules=1"; inputs.b.url = "${GIT}/selfish";` },
    "inputs with LFS files and export-ignore": {
      head: `inputs.a.url = "${GIT}/large?lfs=1"; inputs.b.url = "${GIT}/large";
        inputs.c.url = "${GIT}/attributes?exportIgnore=1";`,
    },
    "an input's own inputs": { head: `inputs.middle.url = "${GIT}/middle";` },
    "follows, also of the flake itself": {
      head: `inputs.other.url = "${GIT}/other"; inputs.alias.follows = "a/leaf";
        inputs.a = { url = "${GIT}/middle"; inputs.leaf.follows = "other"; };
        inputs.b = { url = "${GIT}/middle"; inputs.leaf.follows = ""; };`,
    },
    "another URL for an input's input": {
      head: `inputs.middle.url = "${GIT}/middle"; inputs.middle.inputs.leaf.url = "github:acme/other";`,
    },
    "an input with a follows of its own": { head: `inputs.follower.url = "${GIT}/follower";` },
    "an input with a relative input": { head: `inputs.parent.url = "${GIT}/parent";` },
    "relative inputs": {
      head: `inputs.a.url = "path:./a"; inputs.b.url = ./b; inputs.data = { url = "./data/"; flake = false; };`,
      files: { "a/flake.nix": library("a", `inputs.b.url = "path:../b";`), "b/flake.nix": library("b"), "data/x": "" },
    },
    "a relative input beside the flake's folder": {
      dir: "sub",
      head: `inputs.common.url = "path:../common";`,
      files: { "common/flake.nix": library("common") },
    },
    "a relative input with a follows of its own": {
      head: `inputs.a.url = "path:./a";`,
      files: { "a/flake.nix": library("a", `inputs.x.url = "${GIT}/leaf"; inputs.y.follows = "x";`) },
    },
    "an input that looks for impure builtins": {
      head: `inputs.a.url = "path:./a"; inputs.leaf.url = "${GIT}/leaf";`,
      files: { "a/flake.nix": `{ outputs = _: { word = builtins ? currentSystem; }; }` },
      reads: `(import "\${inputs.leaf}/flake.nix").outputs { }`,
    },
  };
}
