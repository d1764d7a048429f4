import { createHash } from "node:crypto";

/** An SSH `string`: its length in four bytes, then its bytes. */
export function sshString(content: string | Buffer): Buffer {
  const bytes = Buffer.from(content);
  return Buffer.concat([sshNumber(bytes.length), bytes]);
}

export function sshNumber(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** The SSH `string` at `offset`, or null if the bytes end before it does. */
export function readSshString(bytes: Buffer, offset: number): Buffer | null {
  if (offset + 4 > bytes.length) return null;
  const end = offset + 4 + bytes.readUInt32BE(offset);
  return end > bytes.length ? null : bytes.subarray(offset + 4, end);
}

/** A public key in SSH's wire form as `TYPE BASE64`, the one spelling in which Kiln compares and stores keys. */
export function formatPublicKey(blob: Buffer): string {
  return `${readSshString(blob, 0)?.toString() ?? "unknown"} ${blob.toString("base64")}`;
}

/** Finds the key in a public key line, or in the base64 of one, as the machines file has it. */
export function parsePublicKey(text: string): string | null {
  for (const line of [text, Buffer.from(text, "base64").toString()]) {
    const [type = "", base64 = ""] = line.trim().split(/\s+/);
    const key = formatPublicKey(Buffer.from(base64, "base64"));
    if (base64 !== "" && keyType(key) === type) return key;
  }
  return null;
}

export function keyType(key: string): string {
  return key.slice(0, key.indexOf(" "));
}

/** The fingerprint of a `TYPE BASE64` key, as `ssh-keygen -l` prints it. */
export function fingerprint(key: string): string {
  const blob = Buffer.from(key.split(" ")[1] ?? "", "base64");
  return `SHA256:${createHash("sha256").update(blob).digest("base64").replace(/=+$/, "")}`;
}
