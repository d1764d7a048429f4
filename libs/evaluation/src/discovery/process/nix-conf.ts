import { nixConfLines } from "@kiln/local-nix";

/** Settings that hold a secret, or that name a file or program of the host. */
const HOST_ONLY =
  /^(extra-)?(access-tokens|impure-env|netrc-file|secret-key-files|plugin-files|repl-overlays|(pre|post)-build-hook|(run-)?diff-hook|build-dir|store)\s*=/;

/** The operator's nix.conf with its includes in place: what an expression may see, and the access tokens. */
export function readNixConf(env: NodeJS.ProcessEnv): { harmless: string; accessTokens: string } {
  const lines = nixConfLines(env);
  return {
    harmless: lines.filter((line) => !HOST_ONLY.test(line)).join("\n"),
    accessTokens: lines.filter((line) => /^(extra-)?access-tokens\s*=/.test(line)).join("\n"),
  };
}
