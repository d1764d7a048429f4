import { existsSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, join, relative, resolve } from "node:path";
import { CommandError } from "../terminal/exit";
import { shellWord } from "../terminal/text";
import { type Folder, holds, selectFiles } from "./select";

export interface Source {
  name: string;
  /** The expression, relative to the folder. */
  file: string;
  folder: Folder;
}

type Warn = (message: string) => void;

const DEFAULT_FILES = ["flake.nix", "release.nix", "default.nix"];

/** What `kiln build` uploads and evaluates. */
export function readSource(given: string, givenFile: string | undefined, warn: Warn): Source {
  const dir = existingFolder(given);
  const file = findExpression(dir, relative(resolve(given), resolve(given, givenFile ?? ".")));
  const flake = basename(file) === "flake.nix";
  const submodules = !flake || /^[^#\n]*\bsubmodules\s*=\s*true\b/m.test(readFileSync(join(dir, file), "utf8"));
  const folder = selectFiles(dir, { trackedOnly: flake, submodules, warn });
  if (holds(folder, file)) return { name: basename(dir) || "root", file, folder };
  throw new CommandError(
    flake
      ? `Git does not track ${join(dir, file)}, and a flake is only its tracked files. ` +
          `Run: git -C ${shellWord(dir)} add ${shellWord(file)}`
      : `Git ignores ${join(dir, file)}, so it would not be uploaded. Stop ignoring it, or choose another with --file.`,
  );
}

/** A folder that is given as an input. */
export function readInputFolder(given: string, warn: Warn): Folder {
  return selectFiles(existingFolder(given), { trackedOnly: false, submodules: true, warn });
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
