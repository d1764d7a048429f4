import { LocalNixError } from "./program";

/** Which Nix the host has, and how it differs from the others. Nothing else compares Nix's version numbers. */
export interface NixRelease {
  /** Such as "Nix 2.8.0", "Lix 2.93.3" or "Determinate Nix 3.8.5". */
  name: string;
  /** The release of Nix itself that this is, or that it was forked from. */
  baseVersion: string;
  /** It builds with an empty `build-hook`. */
  needsNoBuildHook: boolean;
  /** `nix repl` obeys `pure-eval`. */
  hasPureRepl: boolean;
  /** `fetchTree` can be turned on without `getFlake`, and obeys `allowed-uris`. */
  confinesFetchTree: boolean;
  /** `getFlake` is there whatever the experimental features say. */
  alwaysHasGetFlake: boolean;
  /** It finds a `-I` entry by its store path, even when the store lies elsewhere on the disk. */
  searchesMovedStore: boolean;
}

/** Lix numbers its releases from 2.90 on. */
const LIX_FORKED_FROM = "2.18";

/** Reads what `nix --version` prints. */
export function parseRelease(printed: string): NixRelease {
  const [line = ""] = printed.trim().split("\n");
  const version = /(\d+\.\d+\S*)$/.exec(line.trim())?.[1];
  if (version === undefined || !isAtLeast(version, 2, 8)) {
    throw new LocalNixError(`Kiln needs Nix 2.8 or later, but found "${line}". Upgrade Nix.`);
  }
  const isLix = /\bLix\b/.test(line);
  const determinate = /Determinate Nix [^\s)]+/.exec(line)?.[0];
  const baseVersion = isLix ? LIX_FORKED_FROM : version;
  return {
    name: determinate ?? `${isLix ? "Lix" : "Nix"} ${version}`,
    baseVersion,
    needsNoBuildHook: isAtLeast(baseVersion, 2, 26),
    hasPureRepl: isAtLeast(baseVersion, 2, 10),
    confinesFetchTree: isAtLeast(baseVersion, 2, 21),
    alwaysHasGetFlake: determinate !== undefined,
    searchesMovedStore: isAtLeast(baseVersion, 2, 27),
  };
}

export function isAtLeast(version: string, major: number, minor: number): boolean {
  const [foundMajor = 0, foundMinor = 0] = version.split(".").map((part) => Number.parseInt(part, 10));
  return foundMajor > major || (foundMajor === major && foundMinor >= minor);
}
