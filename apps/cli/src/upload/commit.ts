import { mkdtempSync, openSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gitRecords } from "./git";
import { replacePointers } from "./lfs";
import type { SelfAttributes } from "./self-attributes";
import { checkedOut, GITLINK, submodulePaths } from "./submodules";
import { bytesOf, emptyFolder, place, type Folder } from "./tree";

const SYMLINK = "120000";
const EXECUTABLE = "100755";
const AIM = "read the last commit";

/** A commit's files as git stores them, without any conversion of line ends. Nothing is fetched. */
export function readCommit(top: Buffer, rev: string, self: SelfAttributes): Folder {
  const listed = gitRecords(top, AIM, ["ls-tree", "-r", "-z", "--long", rev]).map((record) => {
    const tab = record.indexOf("\t");
    const [mode = "", , id = "", size] = record.slice(0, tab).split(/ +/);
    return { mode, id, size: Number(size), path: record.slice(tab + 1) };
  });
  const blobs = listed.filter(({ mode }) => mode !== GITLINK);
  const folder = emptyFolder();

  const scratch = mkdtempSync(join(tmpdir(), "kiln-commit-"));
  try {
    // The contents wait in one file, which stays open without a name until the command ends.
    const fd = openSync(join(scratch, "blobs"), "w+");
    gitRecords(top, AIM, ["cat-file", "--batch", "--buffer"], {
      input: blobs.map(({ id }) => `${id}\n`).join(""),
      output: fd,
    });
    let offset = 0;
    for (const { mode, id, size, path } of blobs) {
      offset += `${id} blob ${size}\n`.length;
      const contents = { from: { fd, offset }, size };
      offset += size + 1;
      if (mode === SYMLINK) place(folder, path, { type: "symlink", target: bytesOf(contents) });
      else place(folder, path, { type: "regular", executable: mode === EXECUTABLE, ...contents });
    }
    if (self.lfs) {
      const index = join(scratch, "index");
      gitRecords(top, AIM, ["read-tree", rev], { env: { GIT_INDEX_FILE: index } });
      replacePointers(top, folder, index);
    }
  } finally {
    rmSync(scratch, { recursive: true });
  }

  const wanted = self.submodules ? submodulePaths(top, rev) : [];
  for (const { id, path } of listed.filter(({ mode }) => mode === GITLINK)) {
    place(folder, path, wanted.includes(path) ? readCommit(checkedOut(top, path, id), id, self) : emptyFolder());
  }
  return folder;
}
