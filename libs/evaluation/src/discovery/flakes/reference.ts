// Compares an input's reference in flake.nix with the one that the lock file was made for.
// Releases of Nix differ in which parameters they move from a URL into attributes, so both sides are brought into one flat form.
import { posix } from "node:path";
import { unescape } from "node:querystring";
import { FORGE_HOSTS } from "../../git";

/** A flake reference as attributes, the way that lock files have it. */
export type Reference = Record<string, string | number | boolean>;

const FLAGS = new Set(["submodules", "lfs", "shallow", "allRefs", "verifyCommit"]);
/** Nix adds or rewrites these by itself, and none of them chooses what is fetched. */
const INCIDENTAL = new Set(["exportIgnore", "publicKeys", "__final"]);
const REVISION = /^[\da-f]{40}$/i;

/** Reads the `url` of an input. Parameters stay in the `url` attribute where there is one. */
export function parseReference(text: string): Reference {
  const [, base = "", query = ""] = /^([^?]*)\??(.*)$/s.exec(text) ?? [];
  const parameters = parseQuery(query);
  const [, scheme = "", rest = base] = /^([a-z][\w+.-]*):(.*)$/is.exec(base) ?? [];
  const segments = rest.split("/").filter((segment) => segment !== "");

  if (scheme === "flake" || (scheme === "" && /^[a-z][\w-]*(\/|$)/i.test(base))) {
    const [id = "", ...version] = segments;
    return { type: "indirect", id, ...refAndRev(version), ...pick(parameters, ["dir"]) };
  }
  if (FORGE_HOSTS.has(scheme)) {
    const [owner = "", repo = "", ...version] = segments.map((segment) => unescape(segment));
    return {
      type: scheme,
      owner,
      repo,
      ...refAndRev(version),
      ...pick(parameters, ["ref", "rev", "host", "dir", "narHash"]),
    };
  }
  if (scheme === "" || scheme === "path")
    return { ...parameters, type: "path", path: unescape(rest.replace(/^\/\/(?=\/)/, "")) };
  const [, application] = /^(git|hg|tarball|file)\+/.exec(scheme) ?? [];
  if (application) return { type: application, url: text.slice(application.length + 1) };
  return { type: scheme === "git" ? "git" : "tarball", url: text };
}

/** The path of a reference such as `path:../common`, or null for any other reference. */
export function relativePath({ type, path }: Partial<Reference>): string | null {
  return type === "path" && typeof path === "string" && !path.startsWith("/") ? path : null;
}

export function isSameReference(a: Reference, b: Reference): boolean {
  const [one, other] = [flatten(a), flatten(b)];
  // Older releases drop the hash from a forge's reference.
  const keys = [...one.keys(), ...other.keys()].filter((key) => key !== "narHash" || (one.has(key) && other.has(key)));
  return keys.every((key) => one.get(key) === other.get(key));
}

/** For messages. A password or a signed query in the URL is left out. */
export function showReference(reference: Reference): string {
  const flat = flatten(reference);
  const get = (key: string) => flat.get(key) ?? "";
  const type = String(reference.type);
  const places: Record<string, string> = {
    indirect: get("id"),
    path: `path:${get("place")}`,
    git: `git+${get("place")}`,
  };
  const base = FORGE_HOSTS.has(type) ? `${type}:${get("owner")}/${get("repo")}` : (places[type] ?? get("place"));
  const query = ["host", "ref", "rev", "dir", ...FLAGS]
    .filter((key) => flat.has(key))
    .map((key) => `${key}=${get(key)}`);
  return [base.replace(/(?<=https?:\/\/)[^/]*@/, ""), query.join("&")].filter(Boolean).join("?");
}

function flatten({ url, path, type, ...attrs }: Reference): Map<string, string> {
  const [, address = "", query = ""] = /^([^?]*)\??(.*)$/s.exec(String(url ?? "")) ?? [];
  const flat = new Map<string, string>();
  for (const [key, value] of Object.entries({ ...parseQuery(query), ...attrs })) {
    if (INCIDENTAL.has(key) || value === "") continue;
    if (!FLAGS.has(key)) flat.set(key, unescape(String(value)));
    // In a URL, Nix takes only "1" for true.
    else if (value === true || value === "1") flat.set(key, "1");
  }
  const place = path === undefined ? placeOf(address) : posix.normalize(String(path));
  flat.set("place", place.replace(/(?<=.)\/+$/, ""));
  // Whether a URL is a tarball or a file depends on its name and on `flake`.
  flat.set("kind", type === "file" ? "tarball" : String(type));
  return flat;
}

function placeOf(address: string): string {
  return unescape(address)
    .replace(/^git\+/, "")
    .replace(/^file:(\/\/)?/, "")
    .replace(/^([^/:]+@[^/:]+):\/?/, "ssh://$1/");
}

function refAndRev(parts: string[]): Reference {
  const rev = parts.at(-1) ?? "";
  const ref = (REVISION.test(rev) ? parts.slice(0, -1) : parts).join("/");
  return { ...(ref !== "" && { ref }), ...(REVISION.test(rev) && { rev }) };
}

/** In a flake reference, unlike a form, "+" is not a space. */
const parseQuery = (query: string) => Object.fromEntries(new URLSearchParams(query.replaceAll("+", "%2B")));

const pick = (all: Record<string, string>, keys: string[]) =>
  Object.fromEntries(Object.entries(all).filter(([key]) => keys.includes(key)));
