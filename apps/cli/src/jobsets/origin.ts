import { existsSync } from "node:fs";
import { join } from "node:path";
import { isPath, OriginError, pathOrigin, urlOrigin, type Origin, type OriginOptions } from "@kiln/contracts";
import { absolutePath } from "../inputs/parse";
import { CommandError } from "../terminal/exit";

/** Reads a git URL, a flake reference or a local path. */
export function parseOrigin(url: string, options: OriginOptions): Origin {
  try {
    if (!isPath(url)) return urlOrigin(url, options);
    const path = absolutePath(url);
    // A path that is not on this host may be on the farm's.
    const isRepository = !existsSync(path) || [".git", "HEAD"].some((name) => existsSync(join(path, name)));
    return pathOrigin(path, isRepository, options);
  } catch (error) {
    throw error instanceof OriginError ? new CommandError(`--${error.option}: ${error.message}`) : error;
  }
}
