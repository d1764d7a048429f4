import { existsSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { runNix } from "@kiln/local-nix";
import { FormatError, parseSha256, sourcePath, type StorePath } from "@kiln/nix-core";
import { splitError } from "../messages/nix-error";
import { nixValue } from "../nix/program";
import { readNixConf } from "../process/nix-conf";
import { attributeSeconds, EvaluationError } from "../request";
import { allowedFolders, localPath } from "./allowed-uris";
import type { Locked } from "./flake-lock";
import type { Context } from "./prepared";

const FORGES = ["github", "gitlab", "sourcehut"];
const BY_URL = ["git", "hg", "tarball", "file"];

/** A lock file may name any remote source, since a hash pins it, but none of the server's own files. */
export function checkLocked(name: string, locked: Locked, allowedUris: string[]): StorePath {
  const address = (locked.type === "path" ? locked.path : locked.url) ?? "";
  const remote =
    FORGES.includes(locked.type) || (BY_URL.includes(locked.type) && /^(https?|ssh|git):\/\/\w/.test(address));
  if (!remote && !isAllowed(locked.type === "path" ? resolve(address) : localPath(address), allowedUris)) {
    throw new EvaluationError(
      `The flake's input "${name}" (${locked.type} ${address}) is not a remote source, and is refused. ` +
        "Use a relative path within the repository, or have an administrator allow it in KILN_ALLOWED_URIS.",
    );
  }
  try {
    return sourcePath("source", parseSha256(locked.narHash ?? ""));
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new EvaluationError(`The flake's input "${name}" has no valid narHash in flake.lock. Run "nix flake lock".`);
  }
}

function isAllowed(path: string | null, allowedUris: string[]): boolean {
  const real = (name: string) => (existsSync(name) ? realpathSync(name) : name);
  const inside = (file: string, folder: string) => `${file}/`.startsWith(folder.replace(/\/?$/, "/"));
  return path !== null && allowedFolders(allowedUris).some((dir) => inside(path, dir) && inside(real(path), real(dir)));
}

/**
 * Fetches one input in a process of its own, which runs none of the user's code and so may have the operator's
 * access tokens. Resolves to a message if it fails.
 */
export async function fetchLocked(name: string, locked: Locked, context: Context): Promise<string | null> {
  const { store, settings, jail } = context;
  const attrs = Object.fromEntries(Object.entries(locked).filter(([key]) => key !== "dir" && key !== "__final"));
  const { program, args, env } = jail.confine({
    program: "nix",
    args: [
      ...["eval", ...store.args, "--option", "experimental-features", "nix-command flakes"],
      ...["--option", "restrict-eval", "false"],
      ...["--expr", `(builtins.fetchTree ${nixValue(attrs)}).outPath`],
    ],
    env: { ...store.env, NIX_CONFIG: readNixConf(store.env).accessTokens, GIT_TERMINAL_PROMPT: "0" },
  });
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), attributeSeconds(settings) * 1000);
  const result = await runNix(program, args, { env, signal: AbortSignal.any([context.signal, late.signal]) }).finally(
    () => clearTimeout(timer),
  );
  if (result.ok) return null;
  const reason = late.signal.aborted
    ? "it took more than a fifth of KILN_EVAL_TIMEOUT"
    : splitError(result.stderr.slice(Math.max(0, result.stderr.search(/^error:/m)))).main.replace(/^error: /, "");
  return `error: cannot fetch the flake's input '${name}': ${reason}`;
}
