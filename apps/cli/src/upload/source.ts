import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { CommandError } from "../terminal/exit";
import { isIgnored, workTreeTop } from "./git";
import { selectAll, selectFiles, type Warn } from "./select";
import { selfAttributes } from "./self-attributes";
import { holds, type Tree } from "./tree";
import { addCommand } from "./untracked";
import { readWorkTree } from "./work-tree";

export interface Source extends Tree {
  name: string;
  /** The expression, relative to the top of the upload. */
  file: string;
}

const DEFAULT_FILES = ["flake.nix", "release.nix", "default.nix"];

/** What `kiln build` uploads and evaluates. */
export function readSource(given: string, givenFile: string | undefined, warn: Warn): Source {
  const { path, useGit } = withoutScheme(given);
  const start = existingFolder(path);
  const dir = givenFile === undefined && useGit ? (flakeAbove(start) ?? start) : start;
  const file = findExpression(dir, relative(resolve(path), resolve(path, givenFile ?? ".")));
  const name = basename(dir) || "root";

  if (basename(file) !== "flake.nix") {
    const folder = useGit ? selectFiles(dir, warn) : selectAll(dir, warn).folder;
    if (holds(folder, file)) return { name, file, root: dir, folder };
    throw new CommandError(
      `Git ignores ${join(dir, file)}, so it would not be uploaded. Stop ignoring it, or choose another with --file.`,
    );
  }

  const flakeDir = realpathSync(join(dir, dirname(file)));
  const top = useGit ? trackingTop(flakeDir) : undefined;
  if (top === undefined) return { name, file, ...readFolder(dir, useGit, warn) };
  const tracked = join(relative(top, flakeDir), "flake.nix");
  const tree = readWorkTree(top, selfAttributes(join(top, tracked), top), warn);
  if (holds(tree.folder, tracked)) return { name, file: tracked, ...tree };
  throw new CommandError(
    `Git does not track ${join(top, tracked)}, and a flake is only its tracked files. ` +
      `Run: ${addCommand(top, tracked)}`,
  );
}

/** A folder that is given as an input of an expression that is not a flake. */
export function readInputFolder(given: string, warn: Warn): Tree {
  const root = existingFolder(given);
  return { root, folder: selectFiles(root, warn) };
}

/** A folder that overrides a flake's input. Nix reads `inputs.self` only of an input that is a flake itself. */
export function readOverride(given: string, isFlake: boolean, warn: Warn): Tree {
  const { path, useGit } = withoutScheme(given);
  const dir = existingFolder(path);
  const top = useGit ? trackingTop(dir) : undefined;
  if (top === undefined) return readFolder(dir, useGit, warn);
  const tree = readWorkTree(top, isFlake ? selfAttributes(join(dir, "flake.nix"), top) : {}, warn);
  const within = relative(top, dir);
  const needed = isFlake && existsSync(join(dir, "flake.nix")) ? join(within, "flake.nix") : within;
  if (needed !== "" && !holds(tree.folder, needed)) {
    throw new CommandError(
      `Git does not track ${join(top, needed)}, and a flake's input is only its tracked files. ` +
        `Run: ${addCommand(top, needed)}`,
    );
  }
  return { ...tree, localSource: { ...tree.localSource, dir: within || null } };
}

/** As in Nix, `path:DIR` is the folder as it is, whatever git thinks of it. */
function withoutScheme(given: string): { path: string; useGit: boolean } {
  const useGit = !given.startsWith("path:");
  return { path: useGit ? given : given.slice("path:".length), useGit };
}

/** Nix refuses a flake that git ignores. A user who names such a folder wants it built, so it counts as outside git. */
function trackingTop(dir: string): string | undefined {
  const top = workTreeTop(dir);
  return top !== undefined && top !== dir && isIgnored(dir) ? undefined : top;
}

function readFolder(root: string, useGit: boolean, warn: Warn): Tree {
  const { folder, lastModified } = selectAll(root, warn, { keepGit: !useGit || workTreeTop(root) === undefined });
  return { root, folder, localSource: { dir: null, lastModified, git: null } };
}

/** For a folder with no expression: the nearest flake above it, within its work tree and its file system. */
function flakeAbove(start: string): string | undefined {
  if (DEFAULT_FILES.some((name) => existsSync(join(start, name)))) return undefined;
  const { dev } = statSync(start);
  for (let dir = start; dir !== dirname(dir); dir = dirname(dir)) {
    if (existsSync(join(dir, "flake.nix"))) return dir;
    if (existsSync(join(dir, ".git")) || statSync(dir).dev !== dev) break;
  }
  return undefined;
}

function existingFolder(path: string): string {
  if (!existsSync(path)) throw new CommandError(`The folder ${resolve(path)} does not exist.`);
  if (!statSync(path).isDirectory()) throw new CommandError(`${resolve(path)} is not a folder.${fileHint(path)}`);
  return realpathSync(path);
}

const fileHint = (path: string) => (path.endsWith(".nix") ? " Give its folder, and name the file with --file." : "");

function findExpression(dir: string, file: string): string {
  const path = join(dir, file);
  if (file.split("/")[0] === "..") throw new CommandError(`--file must be inside ${dir}, but ${path} is not.`);
  if (!existsSync(path)) throw new CommandError(`The file ${path} does not exist.`);
  if (!statSync(path).isDirectory()) return file;
  const found = DEFAULT_FILES.find((name) => existsSync(join(path, name)));
  if (found) return join(file, found);
  throw new CommandError(`${path} holds no flake.nix, release.nix or default.nix. Name the expression with --file.`);
}
