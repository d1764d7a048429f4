import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { StartError } from "@kiln/settings";
import { only, type Queries } from "../connect";

const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Secrets that Kiln must use, stored as nonce, tag and ciphertext. Each is bound to its name. */
export class Secrets {
  private readonly key: Buffer;

  constructor(
    private readonly sql: Queries,
    secretKey: string,
  ) {
    this.key = Buffer.from(hkdfSync("sha256", secretKey, "", "kiln secrets", 32));
  }

  /** The secret of this name. Of processes that race to create it, all get the same one. */
  async ensure(name: string, create: () => string): Promise<string> {
    const known = await this.read(name);
    if (known !== null) return known;
    const row = await this.sql<{ sealed: Buffer }[]>`
      insert into secrets (name, sealed) values (${name}, ${this.seal(name, create())})
      on conflict (name) do update set name = excluded.name
      returning sealed`;
    return this.open(name, only(row).sealed);
  }

  async read(name: string): Promise<string | null> {
    const [row] = await this.sql<{ sealed: Buffer }[]>`select sealed from secrets where name = ${name}`;
    return row ? this.open(name, row.sealed) : null;
  }

  seal(name: string, value: string): Buffer {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.key, nonce).setAAD(Buffer.from(name));
    const body = Buffer.concat([cipher.update(value, "utf8"), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), body]);
  }

  open(name: string, sealed: Buffer): string {
    const decipher = createDecipheriv(CIPHER, this.key, sealed.subarray(0, NONCE_BYTES))
      .setAAD(Buffer.from(name))
      .setAuthTag(sealed.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    try {
      return Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]).toString();
    } catch (cause) {
      const message = `KILN_SECRET_KEY does not open the secret "${name}". Set the key that this database was made with.`;
      throw new StartError(message, { cause });
    }
  }
}
