import { FORGE_HOSTS } from "./flake-reference";
import { GitError } from "./git-error";
import { parseLocation, type Location } from "./location";

export interface GitCredential {
  /** A repository, or a host or group above it, in any spelling: `https://host/acme`, `git@host:acme`, `host/acme`. */
  prefix: string;
  secret: { token: string; username: string | null } | { sshKey: string };
}

export interface GitAccess {
  /** Mirrors are kept apart by scope, so that one project cannot read another's private repository. */
  scope: string;
  credentials: GitCredential[];
  /** A private OpenSSH key, used when no credential matches. */
  farmKey: string;
  /** Offered after `farmKey` while that is being rotated. */
  newFarmKey?: string;
  signal: AbortSignal;
}

/** Of the secrets that the transport can use, the one with the longest prefix that covers the repository. */
export function secretFor(location: Location, credentials: GitCredential[]): GitCredential["secret"] | null {
  const matches = credentials.flatMap(({ prefix, secret }) => {
    const above = parsePrefix(prefix);
    if (!above || !covers(above, location)) return [];
    // A submodule's URL must not get a token sent in the clear, unless the prefix itself says http.
    const safeForToken =
      location.transport === "https" || (location.transport === "http" && above.transport === "http");
    const usable = "token" in secret ? safeForToken : location.transport === "ssh";
    return usable ? [{ secret, length: above.segments.length }] : [];
  });
  return matches.sort((a, b) => b.length - a.length)[0]?.secret ?? null;
}

function covers(above: Location, location: Location): boolean {
  const path = namesOf(location);
  return above.host === location.host && namesOf(above).every((name, index) => name === path[index]);
}

function namesOf({ segments }: Location): string[] {
  const last = segments.length - 1;
  return segments.map((segment, index) => (index === last ? segment.replace(/\.git$/i, "") : segment).toLowerCase());
}

/** Whether any remote repository could lie below a prefix. */
export function isCredentialPrefix(prefix: string): boolean {
  return Boolean(parsePrefix(prefix)?.host);
}

/** A prefix that cannot be read covers nothing, and must not keep the other credentials from working. */
function parsePrefix(prefix: string): Location | null {
  const [scheme = "", path = ""] = prefix.split(":");
  const forgeHost = FORGE_HOSTS.get(scheme);
  let url = prefix.replace(/^git\+(?=https?:)/, "");
  if (forgeHost) url = `https://${forgeHost}/${path}`;
  else if (/^[\w.-]+(:\d+)?(\/|$)/.test(prefix)) url = `https://${prefix}`;
  try {
    return parseLocation(url);
  } catch (error) {
    if (error instanceof GitError) return null;
    throw error;
  }
}
