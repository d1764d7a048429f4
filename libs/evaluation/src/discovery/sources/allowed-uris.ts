import { resolve } from "node:path";
import { PINNED_URL } from "../nix/program";

const PUBLIC_HOSTS = [
  ...["github.com", "codeload.github.com", "raw.githubusercontent.com", "gitlab.com", "codeberg.org"],
  ...["bitbucket.org", "git.sr.ht", "nixos.org", "channels.nixos.org", "releases.nixos.org", "tarballs.nixos.org"],
];

/** flake-compat and npins fetch GitHub's tarballs through its API. The other forges have theirs on the hosts above. */
const GITHUB_API = "https://api.github.com/repos/";

/** Nix's `allowed-uris`. `fetchTree` checks a URL as flakes spell it, hence the further forms. */
export function allowedPrefixes(allowedUris: string[]): string[] {
  const plain = [...PUBLIC_HOSTS.map((host) => `https://${host}/`), GITHUB_API, ...allowedUris];
  const urls = plain.filter((prefix) => /^(https?|ssh|file):\/\//.test(prefix));
  return [...plain, ...urls.map((url) => `git+${url}`), PINNED_URL];
}

/** The server's own folders that the operator has opened to evaluations. */
export function allowedFolders(allowedUris: string[]): string[] {
  return allowedUris.flatMap((prefix) => localPath(prefix) ?? []);
}

/** The file that a URL names, or null if it names none. */
export function localPath(url: string): string | null {
  const path = /^(?:(?:\w+\+)?file:\/\/|path:)?(\/[^?#]*)/.exec(url)?.[1];
  if (path === undefined) return null;
  try {
    return resolve(decodeURIComponent(path));
  } catch {
    return resolve(path);
  }
}
