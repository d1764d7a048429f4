import { GitError, quote } from "./git-error";
import { parseLocation } from "./location";
import { checkRef, checkSource, isRevision, type GitSource } from "./source";

export interface FlakeSource extends GitSource {
  dir: string;
  /** The scheme of a reference such as `github:owner/repo`, for which Nix takes the forge's tarball. */
  forge?: string;
  /** With `shallow=1`, Nix gives the flake no `revCount`. */
  shallow?: boolean;
  /** The hash that the tree must have. */
  narHash?: string;
}

export const FORGE_HOSTS = new Map([
  ["github", "github.com"],
  ["gitlab", "gitlab.com"],
  ["sourcehut", "git.sr.ht"],
]);

const PARAMETERS = ["ref", "rev", "dir", "submodules", "lfs", "shallow", "narHash"];
/** These describe a lock, or how Nix should fetch. They do not change which tree is meant. */
const IGNORED_PARAMETERS = ["lastModified", "revCount", "allRefs"];
const ARCHIVE = /^(https?|file):.*\.(zip|tar|tgz|tar\.(gz|xz|bz2|zst))$/;
const USE_GIT = "Name a git repository, as in github:owner/repo or git+https://host/path.";

export function parseFlakeReference(reference: string): FlakeSource {
  const refusal = (reason: string) => new GitError(`The flake reference ${quote(reference)} ${reason}`);
  const text = reference.trim();
  if (/[\p{Cc}\p{Cs}]/u.test(text)) throw refusal("holds a control character. Remove it.");
  if (text.includes("#")) throw refusal('names an output after "#". Remove it, and choose the jobs with --attr.');
  const [, base = "", query = ""] = /^([^?]*)\??(.*)$/s.exec(text) ?? [];
  const kind = unsupportedKind(base);
  if (kind) throw refusal(`is ${kind}, which a jobset cannot follow. ${USE_GIT}`);

  // In a flake reference, unlike a form, "+" is not a space.
  const parameters = new URLSearchParams(query.replaceAll("+", "%2B"));
  const [scheme = "", ...rest] = base.split(":");
  const forgeHost = FORGE_HOSTS.get(scheme);
  const allowed = forgeHost ? [...PARAMETERS, "host"] : PARAMETERS;
  for (const name of parameters.keys()) {
    if (parameters.getAll(name).length > 1) throw refusal(`has the parameter ${quote(name)} twice. Remove one.`);
    if (allowed.includes(name) || IGNORED_PARAMETERS.includes(name)) continue;
    throw refusal(`has the parameter ${quote(name)}, which is not supported. Use only ${allowed.join(", ")}.`);
  }

  let url = base.replace(/^git\+(?=(https?|ssh|file):)/, "").replace(/^file:\/(?!\/)/, "file:///");
  let ref = parameters.get("ref");
  if (forgeHost) {
    const [owner, repo, ...refParts] = rest.join(":").replace(/\/$/, "").split("/");
    const host = parameters.get("host") ?? forgeHost;
    if (!owner || !repo) throw refusal(`lacks an owner or a repository. Write ${scheme}:owner/repo.`);
    if (!/^[\w.:-]+$/.test(host)) throw refusal("has an invalid host. Write host=git.example.org.");
    if (refParts.length > 0 && ref !== null) throw refusal("names a ref twice. Remove one.");
    if (refParts.length > 0) ref = refParts.join("/").replace(/%2F/gi, "/");
    url = forgeUrl(scheme, host, owner, repo);
  }

  const rev = parameters.get("rev");
  if (rev !== null && !isRevision(rev)) throw refusal("has a rev that is not 40 hexadecimal digits. Give it in full.");
  if (rev !== null && ref !== null) checkRef(url, ref);
  const flag = (name: string) => {
    const value = parameters.get(name) ?? "0";
    if (!/^(0|1|true|false)$/.test(value)) throw refusal(`has an invalid value for ${name}. Write 1 or 0.`);
    return value === "1" || value === "true";
  };
  const [submodules, lfs, narHash] = [flag("submodules"), flag("lfs"), parameters.get("narHash")];
  const dir = (parameters.get("dir") ?? "").split("/").filter((part) => part !== "" && part !== ".");
  if (dir.some((part) => part === ".." || /\p{Cc}/u.test(part))) {
    throw refusal('has ".." or a control character in its dir. Name a folder within the repository.');
  }
  return checkSource({
    url,
    ref: rev ?? ref,
    submodules,
    dir: dir.join("/"),
    // A forge's tarball has neither submodules nor LFS objects, so a reference that asks for them means the repository.
    ...(forgeHost && !submodules && !lfs && { forge: scheme }),
    ...(lfs && { lfs }),
    ...(flag("shallow") && { shallow: true }),
    ...(narHash !== null && { narHash }),
  });
}

function unsupportedKind(base: string): string | null {
  if (base.startsWith("path:")) return 'a "path:" flake';
  if (/^(tarball|file)\+/.test(base) || ARCHIVE.test(base)) return "a tarball";
  if (base.startsWith("hg+")) return "a Mercurial repository";
  if (base.startsWith("flake:") || /^[a-z][\w-]*(\/[^:]*)?$/i.test(base)) return "a registry name";
  return null;
}

/** The same flake at another ref, spelled so that `parseFlakeReference` gives the same URL. */
export function flakeReferenceAt(source: FlakeSource, ref: string): string {
  const { url, dir, forge } = source;
  if (forge) return withParameters(forgeBase(forge, url), { ref, dir, host: otherHost(forge, url) });
  return withParameters(url.replace(/^(?=(https?|ssh|file):)/, "git+"), { ref, dir, ...gitFlags(source) });
}

/** Nix reads `narHash` only in a forge's reference. In a git URL it would be left as part of the remote's address. */
export function lockedFlakeReference(source: FlakeSource, rev: string, narHash: string | null): string {
  const { url, dir, forge } = source;
  if (forge) return withParameters(`${forgeBase(forge, url)}/${rev}`, { dir, host: otherHost(forge, url), narHash });
  // Without a ref, older releases of Nix look for the revision on "master".
  const ref = source.ref === null || isRevision(source.ref) ? "HEAD" : source.ref;
  return withParameters(nixGitUrl(url), { dir, ref, rev, ...gitFlags(source) });
}

/** The repository behind a reference to a forge. GitLab's subgroups are written with %2F. */
export function forgeUrl(scheme: string, host: string, owner: string, repo: string): string {
  const path = `${owner}/${repo}`.replace(/%2F/gi, "/").replace(/%7E/i, "~");
  // Sourcehut alone does not answer to ".git".
  return `https://${host}/${scheme === "sourcehut" ? path : path.replace(/(\.git)?$/, ".git")}`;
}

function forgeBase(scheme: string, url: string): string {
  const segments = url.split("/").slice(3);
  return `${scheme}:${segments.slice(0, -1).join("%2F")}/${segments.at(-1)?.replace(/\.git$/, "") ?? ""}`;
}

function otherHost(scheme: string, url: string): string | null {
  const { host } = parseLocation(url);
  return host === FORGE_HOSTS.get(scheme) ? null : host;
}

const gitFlags = ({ submodules, lfs, shallow }: FlakeSource) => ({
  submodules: submodules ? "1" : null,
  lfs: lfs ? "1" : null,
  shallow: shallow ? "1" : null,
});

function nixGitUrl(url: string): string {
  if (url.startsWith("/")) return `git+file://${encodePath(url)}`;
  if (/^git(\+ssh)?:\/\//.test(url)) return url;
  if (/^\w+:\/\//.test(url)) return `git+${url.replace(/[^\w%/:@.~+[\]-]/gu, encodeURIComponent)}`;
  // Nix has no scp spelling. Forges read the path from their root either way.
  const [, host = "", path = ""] = /^((?:[^:[]|\[[^\]]*\])*):\/?(.*)$/.exec(url) ?? [];
  return `git+ssh://${host}/${encodePath(path)}`;
}

function withParameters(base: string, parameters: Record<string, string | null>): string {
  const given = Object.entries(parameters).flatMap(([name, value]) => (value ? [`${name}=${encodePath(value)}`] : []));
  return given.length > 0 ? `${base}?${given.join("&")}` : base;
}

function encodePath(path: string): string {
  return encodeURIComponent(path).replaceAll("%2F", "/");
}
