import ipaddr from "ipaddr.js";

/** What counts as one client. A single IPv6 host can choose among all the addresses of its /64. */
export function networkOf(text: string): string {
  if (!ipaddr.isValid(text)) return text;
  const address = ipaddr.process(text);
  return address.kind() === "ipv4" ? address.toString() : Buffer.from(address.toByteArray()).toString("hex", 0, 8);
}
