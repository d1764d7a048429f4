import { existsSync } from "node:fs";
import { copyFile, mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { GitError, quote } from "./git-error";
import type { Mirror } from "./mirror";

/** Hydra's deep clones are on this branch, whichever one the commit came from. */
const BRANCH = "refs/heads/fetchgit";
const CONFIG = "[core]\n\trepositoryformatversion = 0\n\tfilemode = true\n\tbare = false\n";
const MAX_TAGS_MIB = 16;
/** The pack is computed anew and by one thread, so that it does not depend on how the mirror happens to be packed. */
const PACK = [
  ...["-c", "pack.writeReverseIndex=false", "pack-objects", "--quiet", "--all", "--delta-base-offset"],
  ...["--no-reuse-object", "--no-use-bitmap-index", "--threads=1"],
];

/**
 * Adds a `.git` to a checkout of `commit`, with that commit's history and the tags within it. It holds no time, address
 * or other branch, so its bytes change only with those tags or with the release of git.
 */
export async function writeGitFolder(mirror: Mirror, commit: string, checkout: string): Promise<void> {
  const maxBytes = MAX_TAGS_MIB * 1024 ** 2;
  const listTags = ["for-each-ref", `--merged=${commit}`, "--format=%(objectname) %(refname)", "refs/tags/"];
  const tags = await mirror.git(listTags, { maxBytes });
  if (tags.length >= maxBytes) {
    throw new GitError(
      `The tags of ${quote(mirror.url)} take more than ${MAX_TAGS_MIB} MiB, too much for a deep clone.`,
    );
  }

  const gitDir = join(checkout, ".git");
  await mkdir(gitDir);
  for (const folder of ["objects/pack", "refs/heads"]) await mkdir(join(gitDir, folder), { recursive: true });
  const files = { HEAD: `ref: ${BRANCH}\n`, config: CONFIG, [BRANCH]: `${commit}\n`, "packed-refs": tags };
  for (const [name, contents] of Object.entries(files)) await writeFile(join(gitDir, name), contents);
  // A remote that has only part of its history passes that on to the mirror.
  const shallow = join(mirror.gitDir, "shallow");
  if (existsSync(shallow)) await copyFile(shallow, join(gitDir, "shallow"));

  const env = { GIT_DIR: gitDir, GIT_WORK_TREE: checkout };
  // The variable is a list with colons between its folders, unless a folder is in quotes.
  const borrowed = `"${join(mirror.gitDir, "objects").replace(/["\\]/g, "\\$&")}"`;
  await mirror.git([...PACK, join(gitDir, "objects/pack/pack")], {
    env: { ...env, GIT_ALTERNATE_OBJECT_DIRECTORIES: borrowed },
  });
  // Without an index, `git describe --dirty` would take every file for a change. This one has no times in it.
  await mirror.git(["read-tree", commit], { env });
}
