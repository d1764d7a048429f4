import type { Agent } from "node:http";
import { proxyFor } from "./proxy-variables";

/** The agent that reaches a URL through its proxy, or undefined if it has none. */
export async function agentFor(url: URL): Promise<Agent | undefined> {
  const proxy = proxyFor(url);
  // The agents are loaded only when they are needed, since every run of the CLI would pay for them.
  return proxy ? (await import("./proxy-agents")).agentThrough(proxy, url.protocol) : undefined;
}
