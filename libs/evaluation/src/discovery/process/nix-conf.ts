import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

/** Settings that hold a secret, or that name a file or program of the host. */
const HOST_ONLY =
  /^(extra-)?(access-tokens|impure-env|netrc-file|secret-key-files|plugin-files|(pre|post)-build-hook|(run-)?diff-hook|build-dir|store)\s*=/;

/** The operator's nix.conf with its includes in place: what an expression may see, and the access tokens. */
export function readNixConf(env: NodeJS.ProcessEnv): { harmless: string; accessTokens: string } {
  const lines = linesOf(join(env.NIX_CONF_DIR ?? "/etc/nix", "nix.conf"));
  return {
    harmless: lines.filter((line) => !HOST_ONLY.test(line)).join("\n"),
    accessTokens: lines.filter((line) => /^(extra-)?access-tokens\s*=/.test(line)).join("\n"),
  };
}

function linesOf(file: string): string[] {
  if (!existsSync(file)) return [];
  let text: string;
  try {
    text = readFileSync(file, "utf8");
  } catch {
    // Nix too passes over a file that only root may read.
    return [];
  }
  return text.split("\n").flatMap((raw) => {
    const line = raw.replace(/#.*/, "").trim();
    const included = /^!?include\s+(\S+)$/.exec(line)?.[1];
    return included === undefined ? [line] : linesOf(resolve(dirname(file), included));
  });
}
