import { createHmac } from "node:crypto";
import { parsePublicKey } from "./key-format";
import { matchesPatterns } from "./wildcards";

export interface KnownKeys {
  trusted: string[];
  revoked: string[];
}

/** What the text of a known_hosts file says about one host, which it spells `host` or `[host]:port`. */
export function lookUpKnownHost(text: string, spelling: string): KnownKeys {
  const known: KnownKeys = { trusted: [], revoked: [] };
  for (const line of text.split("\n")) {
    const fields = line.trim().split(/\s+/);
    const marker = fields[0]?.startsWith("@") ? fields.shift() : undefined;
    const [hosts = "", ...rest] = fields;
    if (hosts.startsWith("#") || !namesHost(hosts, spelling.toLowerCase())) continue;
    const key = parsePublicKey(rest.join(" "));
    // A @cert-authority line is of no use here, since ssh2 never asks a host for its certificate.
    if (key && marker === undefined) known.trusted.push(key);
    if (key && marker === "@revoked") known.revoked.push(key);
  }
  return known;
}

function namesHost(hosts: string, host: string): boolean {
  if (hosts.startsWith("|1|")) {
    const [salt = "", hash] = hosts.slice(3).split("|");
    return createHmac("sha1", Buffer.from(salt, "base64")).update(host).digest("base64") === hash;
  }
  return matchesPatterns(hosts.toLowerCase().split(","), host);
}
