import { generateKeyPairSync, randomBytes } from "node:crypto";
import { formatPublicKey, readSshString, sshNumber, sshString } from "./key-format";

/** The farm's private key, or its keys as they are at each login. During a rotation the newer one comes last. */
export type FarmKey = string | { readonly offered: readonly string[] };

export const offeredKeys = (key: FarmKey) => (typeof key === "string" ? [key] : key.offered);

const TYPE = "ssh-ed25519";
const COMMENT = "kiln";
/** OpenSSH's PROTOCOL.key: the magic, no cipher, no key derivation and no options for it, one key. */
const HEADER = Buffer.concat([Buffer.from("openssh-key-v1\0"), ...["none", "none", ""].map(sshString), sshNumber(1)]);

/** A new key in OpenSSH's formats. ssh2's generator drops leading zero bytes, which spoils one key in 256. */
export function generateFarmKey(): { privateKey: string; publicKey: string } {
  const pair = generateKeyPairSync("ed25519", {
    publicKeyEncoding: { type: "spki", format: "der" },
    privateKeyEncoding: { type: "pkcs8", format: "der" },
  });
  // Both encodings end with the raw 32 bytes.
  const point = pair.publicKey.subarray(-32);
  const seed = pair.privateKey.subarray(-32);

  const publicPart = Buffer.concat([TYPE, point].map(sshString));
  const check = randomBytes(4);
  const secret = Buffer.concat([check, check, publicPart, sshString(Buffer.concat([seed, point])), sshString(COMMENT)]);
  const padding = Buffer.from([1, 2, 3, 4, 5, 6, 7]).subarray(0, (8 - (secret.length % 8)) % 8);
  const body = Buffer.concat([HEADER, sshString(publicPart), sshString(Buffer.concat([secret, padding]))]);

  const lines = body.toString("base64").replace(/.{1,70}/g, "$&\n");
  const privateKey = `-----BEGIN OPENSSH PRIVATE KEY-----\n${lines}-----END OPENSSH PRIVATE KEY-----\n`;
  return { privateKey, publicKey: farmPublicKey(privateKey) };
}

/** The line for a machine's authorized_keys. */
export function farmPublicKey(privateKey: string): string {
  const body = Buffer.from(privateKey.replace(/-----.*?-----/g, ""), "base64");
  const blob = body.subarray(0, HEADER.length).equals(HEADER) ? readSshString(body, HEADER.length) : null;
  if (!blob) throw new Error("The farm's SSH key is not an OpenSSH private key without a passphrase");
  return `${formatPublicKey(blob)} ${COMMENT}`;
}
