import type { ClientRequest, Agent as HttpAgent, RequestOptions } from "node:http";
import { isIPv6, type Socket } from "node:net";
import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { Agent, type AgentConnectOpts } from "agent-base";
import { HttpProxyAgent } from "http-proxy-agent";
import { HttpsProxyAgent } from "https-proxy-agent";
import { SocksProxyAgent } from "socks-proxy-agent";
import { ProxyError, proxyFor, type Proxy } from "./proxy-variables";

const CONNECT_MS = 10_000;
const IDLE_MS = 5000;

type AddRequest = (request: ClientRequest, options: RequestOptions) => void;

const agents = new Map<string, HttpAgent>();

/** One agent for each proxy and protocol, so that connections are used again. */
export function agentThrough(proxy: Proxy, protocol: string): HttpAgent {
  const key = `${protocol} ${proxy.name} ${proxy.url.href}`;
  const isForwarded = protocol === "http:" && proxy.url.protocol.startsWith("http");
  const agent = agents.get(key) ?? (isForwarded ? new ForwardingAgent(proxy) : new TunnelAgent(proxy));
  agents.set(key, agent);
  return agent;
}

/** Makes `agent` pass on each request that has a proxy. This is for a client that takes one agent for all its hosts. */
export function withProxies<T extends HttpAgent>(agent: T, protocol: "http:" | "https:"): T {
  // Node's types leave this method out, although every request finds its connection through it.
  const adderOf = (one: HttpAgent) => (one as HttpAgent & { addRequest: AddRequest }).addRequest.bind(one);
  const addDirectly = adderOf(agent);
  const addRequest: AddRequest = (request, options) => {
    const proxy = proxyFor(new URL(`${protocol}//${isIPv6(request.host) ? `[${request.host}]` : request.host}`));
    (proxy ? adderOf(agentThrough(proxy, protocol)) : addDirectly)(request, options);
  };
  Object.assign(agent, { addRequest });
  return agent;
}

/** Hands plain HTTP to the proxy. It keeps no connection, as the library rewrites some requests only on a new one. */
class ForwardingAgent extends HttpProxyAgent<string> {
  constructor(private readonly via: Proxy) {
    super(via.url);
  }

  override async connect(
    request: Parameters<HttpProxyAgent<string>["connect"]>[0],
    options: AgentConnectOpts,
  ): Promise<Socket> {
    request.prependOnceListener("response", (response) => {
      if (response.statusCode !== 407) return;
      request.emit("error", refusal(this.via, response.statusCode, request.host));
      response.resume();
    });
    return super.connect(request, options).catch((cause: unknown) => {
      throw unreachable(this.via, cause);
    });
  }
}

/** Reaches the host through CONNECT or SOCKS. */
class TunnelAgent extends Agent {
  constructor(private readonly via: Proxy) {
    super({ keepAlive: true, timeout: IDLE_MS });
  }

  async connect(request: ClientRequest, given: AgentConnectOpts): Promise<Socket> {
    const host = given.host ?? "";
    const options = {
      ...given,
      // The libraries would check the certificate of a host that has only an address against the proxy's name.
      checkServerIdentity: (_: string, certificate: PeerCertificate) => checkServerIdentity(host, certificate),
    };
    // After a refused CONNECT, the library would pass the proxy's answer off as that of the host.
    let status = 200;
    request.once("proxyConnect", ({ statusCode }: { statusCode: number }) => (status = statusCode));
    // A request's own timeout and signal reach only a connection that it has been given.
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), CONNECT_MS);
    try {
      const opener = this.via.url.protocol.startsWith("socks")
        ? new SocksProxyAgent(this.via.url)
        : new HttpsProxyAgent(this.via.url, { signal: deadline.signal, keepAlive: true });
      const socket = await opener.connect(request, options);
      if (status !== 200) throw refusal(this.via, status, host);
      return socket;
    } catch (cause) {
      if (cause instanceof ProxyError) throw cause;
      const isLate = cause instanceof Error && cause.name === "AbortError";
      throw unreachable(this.via, isLate ? `no answer within ${CONNECT_MS / 1000} s` : cause);
    } finally {
      clearTimeout(timer);
    }
  }
}

function refusal({ name, url }: Proxy, status: number, host: string): ProxyError {
  if (status !== 407) return new ProxyError(`the proxy ${name} answered ${status} when asked for ${host}`);
  return new ProxyError(`the proxy ${name} ${url.username ? "refused the login" : "needs a login"}`);
}

/** The cause is left out, because the SOCKS library's errors hold the proxy's password. */
function unreachable({ name }: Proxy, cause: unknown): ProxyError {
  const first: unknown = cause instanceof AggregateError ? cause.errors[0] : cause;
  return new ProxyError(`the proxy ${name} failed: ${first instanceof Error ? first.message : String(first)}`);
}
