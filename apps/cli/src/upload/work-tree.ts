// Reads a git work tree as Nix 2.34 does for a flake.
import { existsSync } from "node:fs";
import type { LocalSource } from "@kiln/contracts";
import { CommandError } from "../terminal/exit";
import { readCommit } from "./commit";
import { git, gitLine, gitRecords, inside } from "./git";
import { refusePointers } from "./lfs";
import { selectListed, type Warn } from "./select";
import type { SelfAttributes } from "./self-attributes";
import { checkedOut, GITLINK, submodulePaths } from "./submodules";
import { leavesOf, place, type Folder } from "./tree";

export function readWorkTree(root: string, self: SelfAttributes, warn: Warn) {
  const top = Buffer.from(root);
  const tracked = readTracked(top, warn);
  const dirty = tracked.isIncomplete || hasChanges(top, "all");
  const { rev, revCount, lastModified } = readHead(top);
  const submodules = self.submodules ?? false;

  let folder: Folder;
  // If `inputs.self` sets anything, Nix fetches a clean work tree again, and then gets its commit and not its files.
  if (rev !== null && !dirty && (self.submodules ?? self.lfs) !== undefined) {
    folder = readCommit(top, rev, self);
    if (submodules && hasChanges(top, "untracked")) {
      warn(
        `Leaving out the changes to the submodules of ${root}: while nothing else has changed, ` +
          "Nix takes each submodule as the last commit records it.",
      );
    }
  } else folder = completed(top, tracked.folder, self, warn);

  for (const path of submodules ? [] : tracked.gitlinks.map((name) => inside(top, name))) {
    if (self.submodules === false || !existsSync(inside(path, ".git"))) continue;
    warn(
      `Leaving out the submodule ${path.toString()}, as Nix does unless flake.nix sets inputs.self.submodules = true.`,
    );
  }
  const localSource: LocalSource = { dir: null, lastModified, git: { rev, revCount, dirty, submodules } };
  return { root, folder, localSource };
}

function readTracked(top: Buffer, warn: Warn) {
  const files = new Set<string>();
  const gitlinks = new Set<string>();
  for (const record of gitRecords(top, "list the files", ["ls-files", "-z", "--stage"])) {
    (record.startsWith(GITLINK) ? gitlinks : files).add(record.slice(record.indexOf("\t") + 1));
  }
  const folder = selectListed(top, [...files], warn);
  // To Nix, a file that a sparse checkout leaves out has been deleted.
  return { folder, gitlinks: [...gitlinks], isIncomplete: leavesOf(folder).length < files.size };
}

/** Adds the work trees of the submodules to the tracked files, and checks those in LFS, as far as the flake asks. */
function completed(top: Buffer, folder: Folder, self: SelfAttributes, warn: Warn): Folder {
  if (self.lfs) refusePointers(top, folder);
  for (const path of self.submodules ? submodulePaths(top) : []) {
    const dir = checkedOut(top, path);
    place(folder, path, completed(dir, readTracked(dir, warn).folder, self, warn));
  }
  return folder;
}

function hasChanges(top: Buffer, ignoredOfSubmodules: "all" | "untracked"): boolean {
  const options = ["--porcelain", "-z", "--no-renames", "--untracked-files=no"];
  return (
    gitRecords(top, "find the changes", ["status", ...options, `--ignore-submodules=${ignoredOfSubmodules}`]).length > 0
  );
}

function readHead(top: Buffer): { rev: string | null; revCount: number | null; lastModified: number } {
  const rev = git(top, ["rev-parse", "--quiet", "--verify", "HEAD"]).stdout.toString().trim();
  if (rev === "") return { rev: null, revCount: 0, lastModified: 0 };
  if (rev.length !== 40) {
    throw new CommandError(
      `${top.toString()} names its commits by SHA-256, which Kiln cannot read. To build it without git, write path:DIR.`,
    );
  }
  const ask = (...args: string[]) => gitLine(top, "read the last commit", args);
  const isShallow = ask("rev-parse", "--is-shallow-repository") === "true";
  return {
    rev,
    revCount: isShallow ? null : Number(ask("rev-list", "--count", rev, "--")),
    lastModified: Number.parseInt(ask("rev-list", "--timestamp", "--max-count=1", rev, "--")),
  };
}
