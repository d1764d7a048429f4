import { GitError } from "./git-error";
import { isLocalRepository, parseLocation } from "./location";

const withoutSuffix = (path: string) => path.replace(/\/+$/, "").replace(/\/?\.git$/i, "");
const withoutPort = (host: string) => host.replace(/:\d+$/, "");

/** The same for every spelling of one repository's URL. A port counts only for HTTP, as a forge has another for SSH. */
export function repositoryKey(url: string): string {
  if (isLocalRepository(url)) return withoutSuffix(url.replace(/^file:\/\//, ""));
  const { transport, host, segments } = parseLocation(url);
  const place = transport.startsWith("http") ? host : withoutPort(host);
  return withoutSuffix([place, ...segments].join("/")).toLowerCase();
}

/** The keys of those of a payload's URLs that could be a jobset's. */
export function repositoryKeys(urls: readonly (string | null | undefined)[]): string[] {
  const keys = urls.flatMap((url) => {
    try {
      return url ? [repositoryKey(url)] : [];
    } catch (error) {
      if (error instanceof GitError) return [];
      throw error;
    }
  });
  return [...new Set(keys)];
}

/** A repository's `owner/name` on the forge whose front page is `forgeUrl`. Null if it lies elsewhere. */
export function pathOnForge(forgeUrl: string, url: string): string | null {
  const forge = parseLocation(forgeUrl);
  const { transport, host, segments } = parseLocation(url);
  const overHttp = transport.startsWith("http");
  // SSH often has a name of its own, such as ssh.github.com.
  const isThere = overHttp ? host === forge.host : `.${withoutPort(host)}`.endsWith(`.${withoutPort(forge.host)}`);
  const prefix = overHttp ? forge.segments : [];
  if (!isThere || prefix.some((segment, i) => segment.toLowerCase() !== segments[i]?.toLowerCase())) return null;
  const path = withoutSuffix(segments.slice(prefix.length).join("/"));
  return path.includes("/") ? path : null;
}
