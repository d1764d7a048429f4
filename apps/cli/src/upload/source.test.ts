import { execFileSync } from "node:child_process";
import { mkdir, rename, rm, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { writeProject } from "@kiln/testkit";
import { expect, test } from "vitest";
import { readSource } from "./source";
import { bytesOf, type Folder } from "./tree";

const git = (dir: string, ...args: string[]) =>
  execFileSync("git", ["-C", dir, "-c", "user.name=Test", "-c", "user.email=test@localhost", ...args], {
    stdio: "pipe",
  });

/** A repository in which `tracked` is committed and `others` is not. */
async function repository(tracked: Record<string, string>, others: Record<string, string> = {}, at?: string) {
  const dir = await writeProject(tracked, at);
  git(dir, "init");
  git(dir, "add", "--force", ".");
  git(dir, "commit", "--no-gpg-sign", "--message", "First");
  return writeProject(others, dir);
}

const paths = (folder: Folder): string[] =>
  [...folder.entries]
    .flatMap(([name, entry]) => (entry.type === "directory" ? paths(entry).map((path) => `${name}/${path}`) : name))
    .sort();

function read(dir: string, file?: string) {
  const warnings: string[] = [];
  const source = readSource(dir, file, (message) => warnings.push(message));
  return { ...source, paths: paths(source.folder), warnings };
}

test("outside git everything is taken, and a pipe is left out with a warning", async () => {
  const dir = await writeProject({ "default.nix": "", ".gitignore": "log", log: "" });
  execFileSync("mkfifo", [join(dir, "pipe")]);
  expect(read(dir)).toMatchObject({
    paths: [".gitignore", "default.nix", "log"],
    warnings: [expect.stringContaining("/pipe")],
  });
});

test("in a work tree, tracked and new files are taken, but not ignored or deleted ones, nor .git", async () => {
  const dir = await repository(
    { "default.nix": "", ".gitignore": "*.log", "forced.log": "", "gone/file": "" },
    { "new/file": "", "new/secret.log": "" },
  );
  await rm(join(dir, "gone"), { recursive: true });
  expect(read(dir).paths).toEqual([".gitignore", "default.nix", "forced.log", "new/file"]);
});

test("a flake is only its tracked files, and an untracked one is told how to become tracked", async () => {
  const dir = await repository({ "default.nix": "" }, { "flake.nix": "", "notes.txt": "" });
  expect(() => read(dir)).toThrow(/Git does not track .*flake\.nix.* add flake\.nix/);
  git(dir, "add", "flake.nix");
  expect(read(dir)).toMatchObject({ file: "flake.nix", paths: ["default.nix", "flake.nix"] });
});

test("submodules and nested repositories are taken by their own rules", async () => {
  const inner = [{ ".gitignore": "secret", kept: "" }, { secret: "" }] as const;
  const dir = await repository({ "default.nix": "" });
  await repository(...inner, join(dir, "nested"));
  git(dir, "-c", "protocol.file.allow=always", "submodule", "add", await repository(...inner), "module");
  await writeFile(join(dir, "module", "secret"), "");
  expect(read(dir).paths).toEqual([
    ".gitmodules",
    "default.nix",
    "module/.gitignore",
    "module/kept",
    "nested/.gitignore",
    "nested/kept",
  ]);
});

test("a flake has its submodules only if it asks for them", async () => {
  const dir = await repository({ "flake.nix": "{ }" });
  git(dir, "-c", "protocol.file.allow=always", "submodule", "add", await repository({ kept: "" }), "module");
  expect(read(dir)).toMatchObject({
    paths: [".gitmodules", "flake.nix"],
    warnings: [expect.stringContaining("submodule")],
  });
  await writeFile(join(dir, "flake.nix"), "{ inputs.self.submodules = true; }");
  expect(read(dir).paths).toContain("module/kept");
});

test("names that are not UTF-8 are kept byte for byte, a nested repository's too", async () => {
  const dir = await repository({ "default.nix": "" });
  await writeFile(Buffer.from(`${dir}/caf\xe9`, "latin1"), "");
  await rename(await repository({ kept: "" }), Buffer.from(`${dir}/d\xe9p\xf4t`, "latin1"));
  expect(read(dir).paths).toEqual(["caf\xe9", "default.nix", "d\xe9p\xf4t/kept"]);
});

test("a folder below the top obeys the rules above it, unless they ignore the folder itself", async () => {
  const dir = await repository(
    { ".gitignore": "*.log\nscratch/\n", "sub/default.nix": "" },
    { "sub/a.log": "", "scratch/deep/default.nix": "", "scratch/deep/b.log": "" },
  );
  expect(read(join(dir, "sub")).paths).toEqual(["default.nix"]);
  expect(read(join(dir, "scratch"), "deep").paths).toEqual(["deep/b.log", "deep/default.nix"]);
  expect(read(join(dir, "scratch", "deep")).paths).toEqual(["b.log", "default.nix"]);
});

test("a tracked folder that has become a link is not followed", async () => {
  const dir = await repository({ "default.nix": "", "lib/file": "" });
  await rm(join(dir, "lib"), { recursive: true });
  await symlink(await writeProject({ file: "outside" }), join(dir, "lib"));
  expect(read(dir).folder.entries.get("lib")?.type).toBe("symlink");
});

test("a work tree that git cannot read is an error, not a reason to upload everything", async () => {
  const dir = await repository({ "default.nix": "" });
  await writeFile(join(dir, ".git", "index"), "broken");
  expect(() => read(dir)).toThrow("Git cannot list the files");
});

test("the expression is the first default that exists, or the given file inside the folder", async () => {
  const dir = await writeProject({ "release.nix": "", "default.nix": "", "ci/jobs.nix": "" });
  await mkdir(join(dir, "empty"));
  expect(read(dir).file).toBe("release.nix");
  expect(read(dir, "./ci/jobs.nix").file).toBe("ci/jobs.nix");
  expect(read(dir, join(dir, "ci/jobs.nix")).file).toBe("ci/jobs.nix");
  expect(() => read(dir, "../other.nix")).toThrow("must be inside");
  expect(() => read(join(dir, "empty"))).toThrow("holds no flake.nix, release.nix or default.nix");
  expect(() => read(join(dir, "release.nix"))).toThrow("name the file with --file");
});

test("a flake in a folder of a work tree takes the whole tree, and keeps the folder's name", async () => {
  const dir = await repository({ "common/flake.nix": "", "sub/flake.nix": "", "sub/src/main.c": "" });
  const whole = { name: "sub", file: "sub/flake.nix", paths: ["common/flake.nix", "sub/flake.nix", "sub/src/main.c"] };
  expect(read(join(dir, "sub"))).toMatchObject(whole);
  expect(read(join(dir, "sub/src"))).toMatchObject(whole);
});

test("the search for a flake stops at another expression, and at the top of the work tree", async () => {
  const dir = await repository({ "flake.nix": "", "ci/release.nix": "" });
  expect(read(join(dir, "ci"))).toMatchObject({ file: "release.nix", paths: ["release.nix"] });
  const nested = await repository({ "src/main.c": "" }, {}, join(dir, "nested"));
  expect(() => read(join(nested, "src"))).toThrow("holds no flake.nix");
});

test("a flake that git ignores counts as a folder outside git", async () => {
  const dir = await repository({ ".gitignore": "scratch/" }, { "scratch/flake.nix": "" });
  expect(read(join(dir, "scratch"))).toMatchObject({ paths: ["flake.nix"], localSource: { git: null } });
});

test.each([false, true])("a submodule that is wanted and not checked out is an error (dirty: %s)", async (dirty) => {
  const dir = await repository({ "flake.nix": "{ inputs.self.submodules = true; }", file: "" });
  git(dir, "-c", "protocol.file.allow=always", "submodule", "add", await repository({ kept: "" }), "module");
  git(dir, "commit", "--no-gpg-sign", "--message", "Second");
  git(dir, "submodule", "deinit", "module");
  if (dirty) await writeFile(join(dir, "file"), "changed");
  expect(() => read(dir)).toThrow(/submodule module is not checked out.*submodule update --init --recursive/);
});

test.each([false, true])("an LFS pointer is an error only if the flake asks for LFS (dirty: %s)", async (dirty) => {
  const pointer = `version https://git-lfs.github.com/spec/v1\noid sha256:${"a".repeat(64)}\nsize 5\n`;
  const files = { ".gitattributes": "*.bin filter=lfs", "big.bin": pointer, "example.txt": pointer, file: "" };
  const changes: Record<string, string> = dirty ? { file: "changed" } : {};
  const asking = await repository({ ...files, "flake.nix": "{ inputs.self.lfs = true; }" }, changes);
  expect(() => read(asking)).toThrow(/big\.bin is only a pointer.*lfs pull/);
  expect(read(await repository({ ...files, "flake.nix": "{ }" }, changes)).paths).toContain("big.bin");
});

test("a flake that asks for LFS gets the objects that git has, whether or not they are checked out", async () => {
  const dir = await repository({ "flake.nix": "{ inputs.self.lfs = true; }" }, { "big.bin": "large" });
  git(dir, "lfs", "install", "--local");
  git(dir, "lfs", "track", "*.bin");
  git(dir, "add", ".");
  git(dir, "commit", "--no-gpg-sign", "--message", "Second");
  for (const onDisk of ["large", git(dir, "show", "HEAD:big.bin")]) {
    await writeFile(join(dir, "big.bin"), onDisk);
    git(dir, "add", ".");
    const file = read(dir).folder.entries.get("big.bin");
    expect(file?.type === "regular" && bytesOf(file).toString()).toBe("large");
  }
});
