import { decodeBase64 } from "../base64";
import { FormatError, quote } from "../format-error";
import { decodeText } from "./decode-text";

const KEY_LINE = /^((?:ssh|ecdsa|sk)-[\w@.-]+)[ \t]+([A-Za-z0-9+/]+=*)(?:\s|$)/;

/** From the base64 of a `.pub` file to its type and key, `ssh-ed25519 AAAA…`. Its comment is dropped. */
export function decodeHostKey(encoded: string): string {
  const [, type, key] = KEY_LINE.exec(decodeText(decodeBase64(encoded) ?? Buffer.alloc(0)).trim()) ?? [];
  if (type && key) return `${type} ${key}`;
  throw new FormatError(
    `the host key must be the output of "base64 -w0 /etc/ssh/ssh_host_ed25519_key.pub", found ${quote(encoded)}`,
  );
}

export function encodeHostKey(hostKey: string): string {
  return Buffer.from(hostKey).toString("base64");
}
