import { lstatSync } from "node:fs";
import { dirname, join, posix, relative } from "node:path";
import { sanitize, shellWord } from "../terminal/text";
import { git, workTreeTop } from "./git";
import { holds, type Tree } from "./tree";

/** How Nix 2.8 and later releases say that a file is missing. */
const MISSING = /'([^\n]+?)'(?:: No such file or directory| does not exist)/g;
/** What comes before a path within a source: its store path, or a name such as «input». */
const SOURCE_ROOT = /^(?:.*?\/[\da-z]{32}-[^/]+|«[^»]*»)\//;
const MOST_HINTS = 10;

/** A hint for each file that these errors miss, and that was not uploaded only because git does not track it. */
export function untrackedHints(trees: (Tree & { file?: string })[], errors: string[]): string[] {
  const text = sanitize([...new Set(errors)].join("\n"));
  const missing = new Set([...text.matchAll(MISSING)].map(([, path = ""]) => path.replace(SOURCE_ROOT, "")));
  const hints = trees.flatMap((tree) => {
    if (!tree.localSource?.git) return [];
    const lockFile = /\bflake\.lock\b/.test(text) && tree.file ? [join(dirname(tree.file), "flake.lock")] : [];
    return [...missing, ...lockFile].flatMap((path) => hintFor(tree, posix.normalize(path)) ?? []);
  });
  return [...new Set(hints)].slice(0, MOST_HINTS);
}

function hintFor({ root, folder, localSource }: Tree, path: string): string | undefined {
  if (/^(\/|\.\.(\/|$))/.test(path) || holds(folder, path) || !isOnDisk(join(root, path))) return undefined;
  const top = workTreeTop(join(root, path)) ?? root;
  if (top !== root && !localSource?.git?.submodules) {
    return `${path} is in a submodule, which a flake has only if it sets inputs.self.submodules = true.`;
  }
  const command = addCommand(top, relative(top, join(root, path)));
  return `Git does not track ${path}, and a flake is only its tracked files. Run: ${command}`;
}

function isOnDisk(path: string): boolean {
  try {
    return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch {
    // The text of an error can name anything, such as a path that is too long.
    return false;
  }
}

/** The command that, from the current folder, makes git track `path` in the work tree `top`. */
export function addCommand(top: string, path: string): string {
  const force = git(Buffer.from(top), ["check-ignore", "--quiet", "--", path]).status === 0 ? " --force" : "";
  const here = workTreeTop(process.cwd()) === top;
  const file = (here ? relative(".", join(top, path)) : path).replace(/^(?=[-:]|$)/, "./");
  return `git${here ? "" : ` -C ${shellWord(top)}`} add${force} ${shellWord(file)}`;
}
