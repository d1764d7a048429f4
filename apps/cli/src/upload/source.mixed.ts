// Nix 2.34 judges what is uploaded: the same files, and the same attributes.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { writeNar } from "@kiln/nix-core";
import { createNixStore, nixReleases, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { narNode } from "./send";
import { readOverride, readSource } from "./source";
import type { Tree } from "./tree";

const PRELUDE = `
  git() { command git -c user.name=Test -c user.email=test@localhost -c protocol.file.allow=always "$@"; }
  commit() { git add -A; git commit -qm Change; }
  repository() { mkdir "$1"; cd "$1"; git init -q; echo one > file; commit; mkdir dir; echo two > dir/file; commit; }
  flake() { echo "{ $1 outputs = { self, ... }: { seen = self.sourceInfo; }; }" > flake.nix; }
  module() { (cd ..; repository module); git submodule -q add "$PWD/../module" vendor/module; }
  crlf() { echo 'file text eol=crlf' > .gitattributes; commit; rm file; git checkout -q file; }
  lfs() { git lfs install --local; git lfs track '*.bin'; echo large > big.bin; commit; settle; }
  settle() { touch -d 2020-01-01 big.bin; git status; }
  repository top; flake; commit
`;
const SUBMODULES = "flake 'inputs.self.submodules = true;'";

async function arrange(script: string): Promise<string> {
  const dir = await tempDir();
  const env = { PATH: process.env.PATH, HOME: dir, GIT_AUTHOR_DATE: "2001-01-01T00:00:00Z" };
  const output = execFileSync("sh", ["-ec", `${PRELUDE}\n${script}\npwd`], { cwd: dir, env, stdio: "pipe" });
  return output.toString().trim().split("\n").at(-1) ?? "";
}

async function nixSees(...args: string[]) {
  const store = await createNixStore((await nixReleases()).newest);
  const pick = 'seen: removeAttrs seen [ "outPath" "shortRev" "dirtyShortRev" "lastModifiedDate" ]';
  const { code, stdout, stderr } = await store.run("nix", ["eval", "--json", "--apply", pick, ...args]);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

async function kilnSees({ folder, localSource }: Tree) {
  const hash = createHash("sha256");
  for await (const chunk of writeNar(narNode(folder))) hash.update(chunk);
  const git = localSource?.git;
  return {
    narHash: `sha256-${hash.digest("base64")}`,
    lastModified: localSource?.lastModified,
    submodules: git?.submodules,
    ...(git?.dirty && git.rev && { dirtyRev: `${git.rev}-dirty` }),
    ...(git?.dirty === false && { rev: git.rev, revCount: git.revCount ?? undefined }),
  };
}

test.each([
  ["a clean work tree", ""],
  ["untracked and ignored files", "echo new > new; mkdir empty; echo log >> .git/info/exclude; touch log"],
  ["a changed file", "echo more >> file"],
  ["a file that was only touched", "touch -d tomorrow file"],
  ["a staged file", "echo new > new; git add new"],
  ["a staged change that the file has taken back", "echo more >> file; git add file; echo one > file"],
  ["a file that is to be added", "echo new > new; git add -N new"],
  ["an empty file that is to be added", "touch new; git add -N new"],
  ["a deleted file", "rm dir/file"],
  ["a file that is no longer tracked", "git rm -q --cached file"],
  ["a changed mode", "chmod +x file"],
  ["a changed mode that git overlooks", "git config core.fileMode false; chmod +x file"],
  ["a change that git is told to overlook", "git update-index --assume-unchanged file; echo more >> file"],
  ["a file that has become a folder", "rm file; mkdir file; touch file/inner"],
  ["a file that has become a link", "rm file; ln -s dir file"],
  ["a folder that has become a link", "mv dir other; ln -s other dir"],
  [
    "a conflict",
    "git checkout -qb b; echo b > file; commit; git checkout -q -; echo a > file; commit; git merge b || :",
  ],
  ["a merge", "git checkout -qb b; echo b > b; commit; git checkout -q -; echo a > a; commit; git merge -m M b"],
  ["a detached head", "git checkout -q --detach"],
  ["a replaced commit", "git replace --graft HEAD"],
  ["no commit yet", "rm -rf .git; git init -q; git add flake.nix"],
  ["a shallow clone", 'git clone -q --depth 2 "file://$PWD" ../clone; cd ../clone'],
  ["a second work tree", "git worktree add -q ../second; cd ../second"],
  ["a sparse checkout", "git sparse-checkout set other"],
  ["converted line ends", "crlf"],
  [
    "converted line ends, when inputs.self is set",
    "flake 'inputs.self.lfs = false;'; ln -s file link; chmod +x dir/file; crlf",
  ],
  ["attributes for archives", "echo 'file export-ignore' > .gitattributes; commit"],
  ["a flake in a folder", "git mv flake.nix dir; commit; cd dir"],
  ["a folder below the flake", "cd dir"],
  ["a folder outside git", "rm -rf .git; mkdir empty; touch -d 2020-01-01 . * dir/*; touch -d 2021-01-01 dir/file"],
  [
    "a folder outside git that is newer than its files",
    "rm -rf .git; touch -d 2020-01-01 * dir/*; touch -d 2021-01-01 .",
  ],
  ["an unwanted submodule", "module; commit"],
  ["an unwanted submodule that is empty", "module; commit; git submodule -q deinit vendor/module"],
  ["an unwanted submodule that is gone", "module; commit; rm -rf vendor"],
  ["an unwanted submodule that is dirty", "module; commit; echo more >> vendor/module/file"],
  ["an unwanted submodule at another commit", "module; commit; git -C vendor/module checkout -q HEAD~"],
  [
    "an unwanted submodule at another commit that is staged",
    "module; commit; git -C vendor/module checkout -q HEAD~; git add vendor",
  ],
  ["a submodule that is refused in so many words", "flake 'inputs.self.submodules = false;'; module; commit"],
  ["a wanted submodule", `${SUBMODULES}; module; commit; touch vendor/module/new`],
  ["a wanted submodule that is dirty", `${SUBMODULES}; module; commit; echo more >> vendor/module/file`],
  ["a wanted submodule at another commit", `${SUBMODULES}; module; commit; git -C vendor/module checkout -q HEAD~`],
  [
    "a wanted submodule in a dirty work tree",
    `module; commit; ${SUBMODULES}; cd vendor/module; echo more >> file; touch new; cd ../..`,
  ],
  [
    "a wanted submodule within another",
    `${SUBMODULES}; module; cd ../module; (cd ..; repository deep); git submodule -q add "$PWD/../deep"; commit; cd ../top; git submodule -q update --remote; commit; git submodule -q update --init --recursive`,
  ],
  ["a repository that .gitmodules does not name", `${SUBMODULES}; (repository nested); commit`],
  ["the same in a dirty work tree", `(repository nested); commit; ${SUBMODULES}`],
  ["a flake within a submodule", "module; commit; cd vendor/module; flake; commit"],
  ["LFS that the flake does not ask for", "lfs"],
  ["LFS in a dirty work tree", "lfs; flake 'inputs.self.lfs = true;'"],
  ["LFS, when the flake asks only for submodules", `${SUBMODULES}; lfs`],
])("%s", async (_name, script) => {
  const dir = await arrange(script);
  const nix = await nixSees(`${dir}#seen`);
  expect(await kilnSees(readSource(dir, undefined, () => undefined))).toEqual(nix);
});

test("path: takes a work tree as a plain folder", async () => {
  const given = `path:${await arrange("touch new")}`;
  expect(await kilnSees(readSource(given, undefined, () => undefined))).toEqual(await nixSees(`${given}#seen`));
});

test.each([
  ["a flake", true, "touch new"],
  ["a dirty flake in a folder", true, "git mv flake.nix dir; cd dir"],
  ["a flake that wants its submodule", true, `${SUBMODULES}; module; commit`],
  ["the same, as no flake", false, `${SUBMODULES}; module; commit`],
  ["a folder of a work tree that is no flake", false, "cd dir"],
  ["a folder outside git that is no flake", false, "rm -rf .git flake.nix"],
])("as an input: %s", async (_name, isFlake, script) => {
  const dir = await arrange(script);
  const declaration = `inputs.dep = { url = "path:/absent"; flake = ${isFlake}; };`;
  const user = await arrange(
    `echo '{ ${declaration} outputs = { dep, ... }: { seen = dep.sourceInfo; }; }' > flake.nix`,
  );
  const nix = await nixSees(`${user}#seen`, "--override-input", "dep", dir);
  expect(await kilnSees(readOverride(dir, isFlake, () => undefined))).toEqual(nix);
});
