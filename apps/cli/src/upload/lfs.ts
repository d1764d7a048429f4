import { statSync } from "node:fs";
import { resolve } from "node:path";
import { CommandError } from "../terminal/exit";
import { count, shellWord } from "../terminal/text";
import { git, gitLine, gitRecords, readable } from "./git";
import { bytesOf, leavesOf, place, type Folder } from "./tree";

/** Git LFS takes no longer file for a pointer. */
const POINTER_BYTES = 1024;
const POINTER =
  /^version https:\/\/git-lfs\.github\.com\/spec\/v1\r?\n(?:ext-.*\r?\n)*oid sha256:([\da-f]{64})\r?\nsize (\d+)\s*$/;

/** For the files of a work tree. Nix would build a pointer's text, which is never what the flake means. */
export function refusePointers(top: Buffer, folder: Folder): void {
  refuse(top, pointersIn(top, folder));
}

/** For the files of a commit, whose attributes are in the file `index`: puts each object in its pointer's place. */
export function replacePointers(top: Buffer, folder: Folder, index: string): void {
  const gitDir = readable(gitLine(top, "find the repository", ["rev-parse", "--git-common-dir"]));
  const storage = git(top, ["config", "lfs.storage"]).stdout.toString().trim() || "lfs";
  const objects = pointersIn(top, folder, index).map((pointer) => {
    const { oid } = pointer;
    return {
      ...pointer,
      object: resolve(top.toString(), gitDir, storage, "objects", oid.slice(0, 2), oid.slice(2, 4), oid),
    };
  });
  refuse(
    top,
    objects.filter(({ object, size }) => statSync(object, { throwIfNoEntry: false })?.size !== size),
  );
  for (const { path, file, object, size } of objects) place(folder, path, { ...file, size, from: Buffer.from(object) });
}

function pointersIn(top: Buffer, folder: Folder, index?: string) {
  const candidates = leavesOf(folder).flatMap(([path, file]) => {
    if (file.type !== "regular" || file.size >= POINTER_BYTES) return [];
    const [, oid, size] = POINTER.exec(bytesOf(file).toString("latin1")) ?? [];
    return oid === undefined ? [] : [{ path, file, oid, size: Number(size) }];
  });
  // Git answers with three records for each path: the path, the attribute and its value.
  const records = gitRecords(
    top,
    "read the attributes",
    ["check-attr", "-z", "--stdin", ...(index ? ["--cached"] : []), "filter"],
    {
      input: candidates.map(({ path }) => `${path}\0`).join(""),
      env: index ? { GIT_INDEX_FILE: index } : {},
    },
  );
  return candidates.filter((_, n) => records[3 * n + 2] === "lfs");
}

function refuse(top: Buffer, [first, ...others]: { path: string }[]): void {
  if (!first) return;
  const which =
    others.length === 0 ? "is only a pointer" : `and ${count(others.length, "other file")} are only pointers`;
  throw new CommandError(
    `The flake sets inputs.self.lfs, but ${readable(first.path)} ${which} here. ` +
      `Run: git -C ${shellWord(top.toString())} lfs pull`,
  );
}
