import { BinaryCache, isSameKey, keyNameOf } from "@kiln/cache";
import type { CacheKeySet, Revocation } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { changeSigningKeys, noteRevocation, readRevocation, type SigningKeys } from "@kiln/db/secrets";
import { FormatError, generateSecretKey, parseSecretKey, publicKeyText } from "@kiln/nix-core";
import { Bus } from "@kiln/queue";
import { Secrets } from "@kiln/secrets";
import { CacheKeys, newKeyName, SQL } from "@kiln/server";
import { BadRequestException, ConflictException, Inject, Injectable, NotFoundException } from "@nestjs/common";

const publicKeyOf = (secretKey: string) => publicKeyText(parseSecretKey(secretKey));

@Injectable()
export class KeysService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly secrets: Secrets,
    private readonly bus: Bus,
    private readonly cache: BinaryCache,
    private readonly keys: CacheKeys,
  ) {}

  rotate(name = newKeyName()): Promise<CacheKeySet> {
    return this.import(generateSecretKey(name));
  }

  async import(secretKey: string): Promise<CacheKeySet> {
    const publicKey = checked(secretKey);
    const name = keyNameOf(publicKey);
    await this.change(({ revokedKeys, ...present }) => {
      const earlierKeys = [publicKeyOf(present.secretKey), ...present.earlierKeys].filter((key) => key !== publicKey);
      if (revokedKeys.some((key) => isSameKey(key, publicKey))) {
        throw new ConflictException("This key has been revoked, and cannot sign again");
      }
      if ([...earlierKeys, ...revokedKeys].map(keyNameOf).includes(name)) {
        throw new ConflictException(
          `Another key of this farm is named ${name}. Nix finds a key by its name: choose a new one`,
        );
      }
      return { secretKey, earlierKeys, revokedKeys };
    });
    return { publicKey: this.cache.publicKey, earlierKeys: [...this.cache.keys.earlierKeys] };
  }

  /** `wanted` is a name or a public key. Revoking a key again changes nothing. */
  async revoke(wanted: string): Promise<Revocation> {
    await this.change((keys) => {
      const all = [publicKeyOf(keys.secretKey), ...keys.earlierKeys, ...keys.revokedKeys];
      const key = all.find((key) => key === wanted || keyNameOf(key) === wanted);
      // The text is not quoted, in case it is a secret key.
      if (!key) throw new NotFoundException('This farm has had no such key. "kiln cache show" prints its keys');
      return revoking(keys, key);
    });
    await noteRevocation(this.sql, { error: null });
    return this.revocation();
  }

  revocation(): Promise<Revocation> {
    return readRevocation(this.sql);
  }

  private async change(change: (keys: SigningKeys) => SigningKeys): Promise<void> {
    await changeSigningKeys(this.sql, this.secrets, change);
    this.bus.send("signing-key");
    await this.keys.load();
  }
}

/** The same key may have been imported under several names, and all of them go. */
function revoking({ secretKey, earlierKeys, revokedKeys }: SigningKeys, key: string): SigningKeys {
  const present = publicKeyOf(secretKey);
  // Until a key is revoked, Kiln adds its signature to whatever that key has signed. A leaked key is therefore replaced
  // and revoked in one step, which leaves no moment in which to get a forgery signed by the new key.
  if (isSameKey(present, key)) {
    const replaced = {
      secretKey: generateSecretKey(newKeyName()),
      earlierKeys: [present, ...earlierKeys],
      revokedKeys,
    };
    return revoking(replaced, key);
  }
  return {
    secretKey,
    earlierKeys: earlierKeys.filter((earlier) => !isSameKey(earlier, key)),
    revokedKeys: [...revokedKeys, ...earlierKeys.filter((earlier) => isSameKey(earlier, key))],
  };
}

function checked(secretKey: string): string {
  try {
    return publicKeyOf(secretKey);
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new BadRequestException(`The key cannot be imported: ${error.message}`);
  }
}
