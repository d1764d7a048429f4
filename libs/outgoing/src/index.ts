export { agentFor } from "./agent-for";
export { httpGet, type GetOptions, type GetResponse } from "./get";
export { configuredProxies, ProxyError, proxyFor, type Proxy } from "./proxy-variables";
