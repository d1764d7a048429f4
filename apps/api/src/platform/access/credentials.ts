import type { FastifyRequest } from "fastify";

export const SESSION_COOKIE = "kiln_session";

export const isReadRequest = ({ method }: FastifyRequest) => method === "GET" || method === "HEAD";

/**
 * Nix sends a netrc file's password with Basic authentication. A browser would resend it on behalf of any site, so it
 * is accepted only for reading.
 */
function basicPassword(request: FastifyRequest): string | undefined {
  const encoded = /^Basic +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1];
  if (encoded === undefined || !isReadRequest(request)) return undefined;
  const pair = Buffer.from(encoded, "base64").toString();
  return pair.slice(pair.indexOf(":") + 1);
}

/** Returns the request's credential. `explicit` is false for one that a browser or a proxy may attach automatically. */
export function credentialOf(request: FastifyRequest) {
  const bearer = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1];
  if (bearer !== undefined) return { kind: "token", secret: bearer, explicit: true } as const;
  const session = request.cookies[SESSION_COOKIE];
  if (session) return { kind: "session", secret: session, explicit: false } as const;
  const password = basicPassword(request);
  return password === undefined ? null : ({ kind: "token", secret: password, explicit: false } as const);
}

/** Whether a page of another origin has made a browser send this request. Other clients send neither header. */
export function isCrossOrigin({ headers, host }: FastifyRequest, publicUrl: string | undefined): boolean {
  const site = headers["sec-fetch-site"];
  if (site !== undefined) return site !== "same-origin" && site !== "none";
  if (headers.origin === undefined) return false;
  if (!URL.canParse(headers.origin)) return true;
  const origin = new URL(headers.origin);
  return origin.host !== host && origin.origin !== (publicUrl && new URL(publicUrl).origin);
}
