import { unescape } from "node:querystring";
import { readNetrc } from "./netrc";

/** What a request carries, and how to explain a 401 that answers it. The explanation holds no secret. */
export interface Login {
  headers: Record<string, string>;
  ifRefused: string;
}

/**
 * The login for a URL that the cache `own` has led to. As for Nix, a password in the cache's URL comes before the netrc
 * file. Another host gets only the entry that names it, and nobody gets one after a step from HTTPS down to HTTP.
 */
export function loginFor(url: URL, own: URL, netrcFile: string | null): Login {
  const isUpgrade = url.protocol === "https:" && own.protocol === "http:" && url.host === own.host;
  const isOwn = url.origin === own.origin || isUpgrade;
  const isDowngrade = url.protocol === "http:" && own.protocol === "https:";
  if (isDowngrade || (!isOwn && url.hostname === own.hostname)) {
    return { headers: {}, ifRefused: `leads to ${url.origin}, which needs a login and is not given the cache's` };
  }
  const user = isOwn ? unescape(own.username) : "";
  const inUrl = { headers: basic(user, unescape(own.password)), ifRefused: "refused the login in its URL" };
  if (isOwn && own.password !== "") return inUrl;

  const host = url.hostname.replace(/^\[|\]$/g, "");
  const { entries, fault } = netrcFile === null ? { entries: [], fault: null } : readNetrc(netrcFile);
  const entry = entries.find(
    ({ machine, login, password }) =>
      (machine === host || (machine === null && isOwn)) &&
      (login ?? password) !== undefined &&
      (user === "" || (login ?? user) === user),
  );
  if (entry) {
    const headers = basic(entry.login ?? user, entry.password ?? "");
    return { headers, ifRefused: `refused the login that ${netrcFile} has for ${host}` };
  }
  if (user !== "") return inUrl;
  const why = netrcFile === null ? "" : `, and the netrc file ${netrcFile} ${fault ?? `has none for ${host}`}`;
  return { headers: {}, ifRefused: `needs a login${why}` };
}

function basic(user: string, password: string): Record<string, string> {
  return { authorization: `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}` };
}
