import { BlockList, isIP } from "node:net";
import { networkInterfaces } from "node:os";

export interface Proxy {
  /** With its credentials. */
  url: URL;
  /** For messages: its address without credentials, and the variable that names it. */
  name: string;
}

/** The proxy is named wrongly, cannot be reached, or has refused. The message holds no credentials. */
export class ProxyError extends Error {
  override name = "ProxyError";
}

const SCHEMES = ["http:", "https:", "socks4:", "socks4a:", "socks5:", "socks5h:"];
/** curl's default for every kind of proxy but an HTTPS one. */
const DEFAULT_PORT = "1080";

/** The proxy that the environment names for a URL, by curl's rules. This host itself is always reached directly. */
export function proxyFor({ protocol, hostname }: URL, env: NodeJS.ProcessEnv = process.env): Proxy | null {
  const variable = variableFor(protocol, env);
  if (variable === undefined) return null;
  const host = hostname.replace(/^\[|\]$|\.$/g, "");
  const exempt = isThisHost(host) || isExempt(host, env.no_proxy || env.NO_PROXY || "");
  return exempt ? null : parseProxy(variable, env);
}

/** The proxies for HTTP and for HTTPS, each once. */
export function configuredProxies(env: NodeJS.ProcessEnv = process.env): Proxy[] {
  const variables = new Set(["http:", "https:"].flatMap((protocol) => variableFor(protocol, env) ?? []));
  return [...variables].map((variable) => parseProxy(variable, env));
}

function variableFor(protocol: string, env: NodeJS.ProcessEnv): string | undefined {
  return [protocol.replace(":", "_proxy"), "all_proxy"]
    .flatMap((name) => [name, name.toUpperCase()])
    .find((name) => env[name]);
}

function parseProxy(variable: string, env: NodeJS.ProcessEnv): Proxy {
  // As for curl, a "%" that begins no escape stands for itself.
  const text = (env[variable] ?? "").trim().replace(/%(?![\da-f]{2})/gi, "%25");
  const url = URL.parse(text.includes("://") ? text : `http://${text}`);
  if (!url || !SCHEMES.includes(url.protocol) || url.hostname === "" || text.includes("#")) {
    throw new ProxyError(
      `${variable} must be a URL such as http://user:password@proxy.example.org:3128 or socks5h://localhost:1080, ` +
        `with any "/", "?" or "#" in the password percent-encoded`,
    );
  }
  // A URL forgets a port that is its scheme's default.
  if (url.protocol !== "https:" && url.port === "" && !/:80(\/|$)/.test(text)) url.port = DEFAULT_PORT;
  return { url, name: `${url.protocol}//${url.host} (${variable})` };
}

function isThisHost(host: string): boolean {
  if (isIP(host) === 0) return /(^|\.)localhost$/.test(host);
  const own = Object.values(networkInterfaces()).flatMap((addresses = []) => addresses.map(({ address }) => address));
  return ["127.0.0.0/8", "::1", "0.0.0.0", "::", ...own].some((network) => isInNetwork(host, network));
}

/** Whether `no_proxy` names the host. An entry is a domain, an address or a network, and has no port or wildcard. */
export function isExempt(host: string, noProxy: string): boolean {
  if (noProxy === "*") return true;
  const entries = noProxy.toLowerCase().match(/[^\s,]+/g) ?? [];
  return isIP(host) === 0
    ? entries.some((entry) => `.${host}`.endsWith(`.${entry.replace(/^\.|\.$/g, "")}`))
    : entries.some((entry) => isInNetwork(host, entry));
}

function isInNetwork(address: string, network: string): boolean {
  const [, base = "", prefix] = /^([^/]*)(?:\/(\d+))?$/.exec(network) ?? [];
  const [family, bits] = isIP(base) === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
  if (isIP(base) !== isIP(address) || Number(prefix ?? bits) > bits) return false;
  const list = new BlockList();
  list.addSubnet(base, Number(prefix ?? bits), family);
  return list.check(address, family);
}
