import { readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

/** Nix would follow a circle of includes until it crashes. */
const MAX_INCLUDE_DEPTH = 20;

const confDir = (env: NodeJS.ProcessEnv) => env.NIX_CONF_DIR ?? "/etc/nix";

/** The lines of the system's nix.conf, without comments and with its includes in place. This needs no Nix. */
export function nixConfLines(env: NodeJS.ProcessEnv): string[] {
  return linesOf(join(confDir(env), "nix.conf"), 0);
}

/** What nix.conf says about logging in to caches. A worker needs this too, and its host may have no Nix. */
export function readCacheLogins(env: NodeJS.ProcessEnv = process.env): { netrcFile: string; substituters: string[] } {
  const lines = nixConfLines(env);
  const valuesOf = (name: string) => lines.flatMap((line) => new RegExp(`^${name}\\s+=(.*)`).exec(line)?.[1] ?? []);
  return {
    netrcFile: valuesOf("netrc-file").at(-1)?.trim() ?? join(confDir(env), "netrc"),
    substituters: valuesOf("(?:extra-)?(?:substituters|binary-caches)")
      .flatMap((value) => value.split(/\s+/))
      .filter(isBinaryCacheUrl),
  };
}

/** Nix knows further kinds of store, which Kiln cannot read. */
export function isBinaryCacheUrl(url: string): boolean {
  return /^(https?|file):\/\//.test(url) && URL.canParse(url);
}

function linesOf(file: string, depth: number): string[] {
  if (depth > MAX_INCLUDE_DEPTH) return [];
  let text: string;
  try {
    text = readFileSync(file, "utf8");
  } catch {
    // Nix too passes over a file that is missing, or that only root may read.
    return [];
  }
  return text.split("\n").flatMap((raw) => {
    const line = raw.replace(/#.*/, "").trim();
    const included = /^!?include\s+(\S+)$/.exec(line)?.[1];
    return included === undefined ? [line] : linesOf(resolve(dirname(file), included), depth + 1);
  });
}
