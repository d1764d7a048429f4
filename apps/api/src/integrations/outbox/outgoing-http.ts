import { lookup } from "node:dns";
import { request as http, type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import { request as https } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { agentFor } from "@kiln/outgoing";
import { messageOf } from "@kiln/server";
import ipaddr from "ipaddr.js";
import { DeliveryError, Undeliverable } from "./sender";

export interface HttpRequest {
  method: string;
  url: string | URL;
  headers?: Record<string, string>;
  body?: string | Buffer;
  /** The request has no timeout other than this signal. */
  signal: AbortSignal;
  /** An administrator has agreed that this address may lie inside the farm's network. */
  allowPrivate: boolean;
  /** How much of the response's body is read. The default is 1 MiB. */
  maxBytes?: number;
}

export interface HttpResponse {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

export class PrivateAddress extends Undeliverable {
  constructor(host: string) {
    super(`${host} is not a public address. Kiln sends to such a one only with an administrator's consent`);
  }
}

const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");
/** A network with only IPv6 reaches IPv4 hosts through this prefix. */
const NAT64 = ipaddr.parseCIDR("64:ff9b::/96");

const LOOKUP_BEFORE_PROXY_MS = 3000;
/** A name without a dot, or in a domain that is reserved or customary for private networks. */
const PRIVATE_NAME = /^[^.]+\.?$|\.(local|localdomain|internal|lan|home|corp|home\.arpa|svc)\.?$/;

export function isPublicAddress(text: string): boolean {
  if (!ipaddr.isValid(text)) return false;
  const address = ipaddr.process(text);
  if (address.kind() === "ipv4") return address.range() === "unicast";
  if (address.match(NAT64)) return ipaddr.fromByteArray(address.toByteArray().slice(12)).range() === "unicast";
  return address.match(GLOBAL_IPV6) && address.range() === "unicast";
}

/**
 * Whether the URL's host is a private IP address, so that it can be rejected early. A host name is checked on
 * connecting.
 */
export function namesPrivateAddress({ hostname }: URL): boolean {
  const host = hostname.replace(/^\[|\]$/g, "");
  return isIP(host) !== 0 && !isPublicAddress(host);
}

/** Sends one request to a URL that a maintainer chose. It returns a response of any status, and follows no redirect. */
export async function sendHttpRequest(request: HttpRequest): Promise<HttpResponse> {
  const { method, body, signal, allowPrivate, maxBytes = 2 ** 20 } = request;
  const url = URL.canParse(String(request.url)) ? new URL(request.url) : null;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw new Undeliverable("The address must be a URL that begins with http:// or https://");
  }
  // Node does not call `lookup` for an IP address, so that case is checked here.
  if (!allowPrivate && namesPrivateAddress(url)) throw new PrivateAddress(url.hostname);
  const headers = { "user-agent": "Kiln", ...request.headers };
  const agent = await agentFor(url).catch(throwAsDeliveryError);
  if (agent && !allowPrivate) await checkBeforeProxy(url.hostname);
  // No direct connection is reused, because it may have been opened for a request that allowed private addresses.
  const options = { method, headers, signal, agent: agent ?? false, lookup: allowPrivate ? lookup : lookUpPublic };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    (url.protocol === "https:" ? https : http)(url, options, resolve)
      .on("error", (error) => reject(withMessage(error)))
      .on("close", () => reject(new Error("The connection was closed without an answer")))
      .end(body);
  }).catch(throwAsDeliveryError);
  const text = await readStart(response, maxBytes).catch(throwAsDeliveryError);
  return { status: response.statusCode ?? 0, headers: response.headers, text };
}

function throwAsDeliveryError(cause: unknown): never {
  throw cause instanceof DeliveryError ? cause : new DeliveryError(messageOf(cause), { cause });
}

/** The socket connects to exactly the addresses that are checked here, which prevents DNS rebinding. */
const lookUpPublic: LookupFunction = (host, options, done) => {
  lookup(host, options, (error, found, family) => {
    if (error) {
      done(error, found, family);
      return;
    }
    const addresses = typeof found === "string" ? [found] : found.map(({ address }) => address);
    done(addresses.every(isPublicAddress) ? null : new PrivateAddress(host), found, family);
  });
};

/**
 * A proxy looks the name up itself, so this can only refuse what is known here to be private. Behind a mandatory proxy,
 * public names often do not resolve at all, and so a failure to resolve is no reason to refuse.
 */
async function checkBeforeProxy(host: string): Promise<void> {
  if (isIP(host.replace(/^\[|\]$/g, "")) !== 0) return;
  if (PRIVATE_NAME.test(host)) throw new PrivateAddress(host);
  const error = await new Promise((resolve) => {
    setTimeout(resolve, LOOKUP_BEFORE_PROXY_MS).unref();
    lookUpPublic(host, { all: true }, resolve);
  });
  if (error instanceof PrivateAddress) throw error;
}

/** When all of a name's addresses fail, Node throws an AggregateError that has no message. */
const withMessage = (error: Error) =>
  error instanceof AggregateError && error.errors[0] instanceof Error ? error.errors[0] : error;

async function readStart(response: AsyncIterable<Buffer>, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    chunks.push(chunk);
    size += chunk.length;
    if (size >= maxBytes) break;
  }
  return Buffer.concat(chunks, Math.min(size, maxBytes)).toString();
}
