import { existsSync } from "node:fs";
import { posix } from "node:path";
import { CommandError } from "../terminal/exit";
import { shellWord } from "../terminal/text";
import { git, inside, readable } from "./git";

/** The mode that git gives to a submodule. */
export const GITLINK = "160000";

/** The paths that `.gitmodules` names, in the commit `rev` or else in the work tree. */
export function submodulePaths(top: Buffer, rev?: string): string[] {
  const source = rev === undefined ? ["--file", ".gitmodules"] : ["--blob", `${rev}:.gitmodules`];
  const { stdout } = git(top, ["config", "-z", ...source, "--get-regexp", String.raw`^submodule\..*\.path$`]);
  const records = stdout.toString("latin1").split("\0").filter(Boolean);
  // Like Nix, this keeps a path within the work tree, whatever `..` it has.
  const paths = records.map((record) => posix.resolve("/", record.slice(record.indexOf("\n") + 1)).slice(1));
  return [...new Set(paths)].filter(Boolean);
}

/** The folder of a submodule, which must be checked out, and have the commit `rev` if that is given. */
export function checkedOut(top: Buffer, path: string, rev?: string): Buffer {
  const dir = inside(top, path);
  const refuse = (fault: string) =>
    new CommandError(
      `The flake sets inputs.self.submodules, but the submodule ${readable(path)} ${fault}. ` +
        `Run: git -C ${shellWord(top.toString())} submodule update --init --recursive`,
    );
  if (!existsSync(inside(dir, ".git"))) throw refuse("is not checked out");
  if (rev !== undefined && git(dir, ["cat-file", "-e", rev]).status !== 0) throw refuse(`lacks the commit ${rev}`);
  return dir;
}
