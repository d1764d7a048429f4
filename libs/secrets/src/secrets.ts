import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { StartError } from "@kiln/settings";

const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/**
 * One value of KILN_SECRET_KEY. A sealed secret is a nonce, a tag and the ciphertext. It is bound to its name, so that
 * it cannot be opened in the place of another secret.
 */
export class SealingKey {
  /** Tells keys apart, and gives nothing of them away. */
  readonly id: string;
  private readonly key: Buffer;

  constructor(private readonly text: string) {
    this.key = this.derive("kiln secrets");
    this.id = this.derive("kiln key id").toString("hex", 0, 8);
  }

  derive(purpose: string): Buffer {
    return Buffer.from(hkdfSync("sha256", this.text, "", purpose, 32));
  }

  seal(name: string, value: string): Buffer {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.key, nonce).setAAD(Buffer.from(name));
    const body = Buffer.concat([cipher.update(value, "utf8"), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), body]);
  }

  /** Null if another key has sealed it, or it has been changed. */
  tryOpen(name: string, sealed: Buffer): string | null {
    try {
      const decipher = createDecipheriv(CIPHER, this.key, sealed.subarray(0, NONCE_BYTES))
        .setAAD(Buffer.from(name))
        .setAuthTag(sealed.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      return Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]).toString();
    } catch {
      return null;
    }
  }
}

/**
 * The keys that a process has, for the secrets that Kiln must be able to read again. During a rotation there are two, and
 * only the database knows which of them seals: see `sealingKey` in libs/db.
 */
export class Secrets {
  readonly key: SealingKey;
  readonly newKey: SealingKey | null;

  constructor(secretKey: string, newSecretKey?: string) {
    this.key = new SealingKey(secretKey);
    this.newKey = newSecretKey === undefined ? null : new SealingKey(newSecretKey);
  }

  get keys(): SealingKey[] {
    return this.newKey ? [this.key, this.newKey] : [this.key];
  }

  open(name: string, sealed: Buffer): string {
    return this.find(name, sealed).value;
  }

  keyOf(name: string, sealed: Buffer): SealingKey {
    return this.find(name, sealed).key;
  }

  private find(name: string, sealed: Buffer) {
    for (const key of this.keys) {
      const value = key.tryOpen(name, sealed);
      if (value !== null) return { key, value };
    }
    throw new StartError(
      `KILN_SECRET_KEY does not open the secret "${name}"${this.newKey ? ", nor does KILN_NEW_SECRET_KEY" : ""}. ` +
        "Set the key that this database was made with, or the one that it was last rotated to.",
    );
  }
}
