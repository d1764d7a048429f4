import type { Secrets } from "@kiln/secrets";
import { only, type Queries, type Sql } from "../connect";
import { sealing } from "./sealing";

export const SIGNING_KEY = "signing-key";

export interface SigningKeys {
  secretKey: string;
  /** The public keys of earlier signing keys, newest first. */
  earlierKeys: string[];
  /** The public keys that are no longer trusted, in the order of their revocation. */
  revokedKeys: string[];
}

export async function readSigningKeys(sql: Queries, secrets: Secrets): Promise<SigningKeys> {
  const { sealed, ...others } = only(
    await sql<{ sealed: Buffer; earlierKeys: string[]; revokedKeys: string[] }[]>`
      select sealed, array(select public_key from earlier_signing_keys order by place) as earlier_keys,
        array(select public_key from revoked_signing_keys order by revoked_at) as revoked_keys
      from secrets where name = ${SIGNING_KEY}`,
  );
  return { secretKey: secrets.open(SIGNING_KEY, sealed), ...others };
}

/** Replaces the keys with the result of `change`. A revoked key stays revoked. Concurrent changes run one after the other. */
export function changeSigningKeys(sql: Sql, secrets: Secrets, change: (keys: SigningKeys) => SigningKeys) {
  return sealing(sql, secrets, async (tx, key) => {
    await tx`select from secrets where name = ${SIGNING_KEY} for update`;
    const { secretKey, earlierKeys, revokedKeys } = change(await readSigningKeys(tx, secrets));
    await tx`update secrets set sealed = ${key.seal(SIGNING_KEY, secretKey)} where name = ${SIGNING_KEY}`;
    await tx`delete from earlier_signing_keys`;
    await tx`
      insert into earlier_signing_keys (place, public_key)
      select place, public_key from unnest(${earlierKeys}::text[]) with ordinality as earlier(public_key, place)`;
    await tx`insert into revoked_signing_keys (public_key) select unnest(${revokedKeys}::text[]) on conflict do nothing`;
  });
}
