import { BinaryCache } from "@kiln/cache";
import type { CacheKeySet } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { changeSigningKeys } from "@kiln/db/secrets";
import { FormatError, generateSecretKey, parsePublicKey, parseSecretKey, publicKeyText } from "@kiln/nix-core";
import { Bus } from "@kiln/queue";
import { Secrets } from "@kiln/secrets";
import { CacheKeys, newKeyName, SQL } from "@kiln/server";
import { BadRequestException, ConflictException, Inject, Injectable } from "@nestjs/common";

const publicKeyOf = (secretKey: string) => publicKeyText(parseSecretKey(secretKey));
const nameOf = (publicKey: string) => parsePublicKey(publicKey).name;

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
    const name = nameOf(publicKey);
    await changeSigningKeys(this.sql, this.secrets, (present) => {
      const earlierKeys = [publicKeyOf(present.secretKey), ...present.earlierKeys].filter((key) => key !== publicKey);
      if (earlierKeys.map(nameOf).includes(name)) {
        throw new ConflictException(
          `Another key of this farm is named ${name}. Nix finds a key by its name: choose a new one`,
        );
      }
      return { secretKey, earlierKeys };
    });
    this.bus.send("signing-key");
    await this.keys.load();
    return { publicKey: this.cache.publicKey, earlierKeys: [...this.cache.keys.earlierKeys] };
  }
}

function checked(secretKey: string): string {
  try {
    return publicKeyOf(secretKey);
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new BadRequestException(`The key cannot be imported: ${error.message}`);
  }
}
