import { execFileSync } from "node:child_process";
import { mkdir, rename, rm, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { writeProject } from "@kiln/testkit";
import { expect, test } from "vitest";
import type { Folder } from "./select";
import { readSource } from "./source";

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
