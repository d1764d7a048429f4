import { GitError, quote } from "./git-error";

export type Transport = "https" | "http" | "ssh" | "git" | "file";

/** Where a repository is, however its URL is spelled. */
export interface Location {
  transport: Transport;
  /** In lower case, with the port unless that is the transport's default. Empty for a local repository. */
  host: string;
  segments: string[];
}

const SCHEMES = new Map<string, { transport: Transport; port: number }>([
  ["https", { transport: "https", port: 443 }],
  ["http", { transport: "http", port: 80 }],
  ["ssh", { transport: "ssh", port: 22 }],
  ["git+ssh", { transport: "ssh", port: 22 }],
  ["git", { transport: "git", port: 9418 }],
]);

const MAX_LENGTH = 2000;
const USER_AND_HOST = String.raw`(?:\w[\w.+-]*@)?(\w[\w.-]*|\[[\da-fA-F:.]+\])`;
const AUTHORITY = new RegExp(String.raw`^${USER_AND_HOST}(?::(\d{1,5}))?$`);
const SCP_LIKE = new RegExp(`^${USER_AND_HOST}:(.*)$`);
const NOT_A_HOST = /^(github|gitlab|sourcehut|flake|path|file|https?|ssh):/i;
const USE_A_URL = "Use an https://, http://, ssh://, git:// or file:// URL, user@host:path, or an absolute path.";

export function isLocalRepository(url: string): boolean {
  return url.startsWith("/") || url.startsWith("file://");
}

/** Accepts only URLs that git, curl and ssh all read the way that it does. */
export function parseLocation(url: string): Location {
  if (url === "") throw new GitError(`The repository's URL is missing. ${USE_A_URL}`);
  if (url.length > MAX_LENGTH) throw refusal(url, `is longer than ${MAX_LENGTH} characters. Shorten it.`);
  if (/[\p{Cc}\p{Cs}]/u.test(url)) throw refusal(url, "holds a control character. Remove it.");
  if (url.startsWith("-")) throw refusal(url, `begins with "-", which git would take for an option. ${USE_A_URL}`);
  const helper = /^[\w+.-]*::/.exec(url);
  if (helper) throw refusal(url, `uses git's ${quote(helper[0])} transport, which is not allowed. ${USE_A_URL}`);
  if (url.startsWith("/") || url.startsWith("file:///")) return { transport: "file", host: "", segments: [] };

  const [, scheme, authority = "", path = ""] = /^([\w+.-]+):\/\/([^/]*)(.*)$/s.exec(url) ?? [];
  if (scheme !== undefined) return parseUrl(url, scheme, authority, path);

  const [, host, scpPath = ""] = SCP_LIKE.exec(url) ?? [];
  if (host === undefined) throw refusal(url, `is a relative path, or no URL at all. ${USE_A_URL}`);
  if (NOT_A_HOST.test(url)) throw refusal(url, `is not a git URL. ${USE_A_URL}`);
  if (scpPath.startsWith("-")) throw refusal(url, 'has a path that begins with "-". Correct the path.');
  return { transport: "ssh", host: host.toLowerCase(), segments: splitPath(url, scpPath) };
}

function parseUrl(url: string, scheme: string, authority: string, path: string): Location {
  if (scheme === "file") throw refusal(url, "names a host or a relative path. Write file:///absolute/path.");
  const known = SCHEMES.get(scheme);
  if (!known) throw refusal(url, `uses the transport ${quote(scheme)}, which is not allowed. ${USE_A_URL}`);
  const { transport } = known;
  if (transport.startsWith("http") ? authority.includes("@") : /:.*@/.test(authority)) {
    throw refusal(url, "has credentials in it. Remove them, and store a credential instead, with --token-file.");
  }
  const [, host, digits] = AUTHORITY.exec(authority) ?? [];
  const port = digits === undefined ? known.port : Number(digits);
  if (host === undefined || port > 65_535) throw refusal(url, "has no valid host and port. Correct them.");
  if (/[?#]/.test(path)) throw refusal(url, 'has a part after "?" or "#". Remove it.');
  return {
    transport,
    host: host.toLowerCase() + (port === known.port ? "" : `:${port}`),
    segments: splitPath(url, path),
  };
}

/** A path that climbs would carry a credential out from under its prefix. */
function splitPath(url: string, path: string): string[] {
  const decoded = path.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  // Bytes above ASCII are parts of UTF-8 characters here, not control characters.
  if (/[^ -~\u0080-\uffff]/.test(decoded)) throw refusal(url, "holds a control character. Remove it.");
  if (/\\|(^|\/)\.\.?($|[/;])/.test(decoded)) {
    throw refusal(url, 'has ".", ".." or a backslash in its path. Write the path in full.');
  }
  return decoded.split("/").filter((segment) => segment !== "");
}

function refusal(url: string, reason: string): GitError {
  return new GitError(`The repository URL ${quote(url)} ${reason}`);
}
