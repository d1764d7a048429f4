import type { Secrets } from "@kiln/secrets";
import { only, type Queries, type Sql } from "../connect";

export const SIGNING_KEY = "signing-key";

export interface SigningKeys {
  secretKey: string;
  /** The public keys of earlier signing keys, newest first. */
  earlierKeys: string[];
}

export async function readSigningKeys(sql: Queries, secrets: Secrets): Promise<SigningKeys> {
  const { sealed, earlierKeys } = only(
    await sql<{ sealed: Buffer; earlierKeys: string[] }[]>`
      select sealed, array(select public_key from earlier_signing_keys order by place) as earlier_keys
      from secrets where name = ${SIGNING_KEY}`,
  );
  return { secretKey: secrets.open(SIGNING_KEY, sealed), earlierKeys };
}

/** Replaces the keys with the result of `change`. Concurrent changes run one after the other. */
export function changeSigningKeys(sql: Sql, secrets: Secrets, change: (keys: SigningKeys) => SigningKeys) {
  return sql.begin(async (tx) => {
    await tx`select from secrets where name = ${SIGNING_KEY} for update`;
    const { secretKey, earlierKeys } = change(await readSigningKeys(tx, secrets));
    await tx`update secrets set sealed = ${secrets.seal(SIGNING_KEY, secretKey)} where name = ${SIGNING_KEY}`;
    await tx`delete from earlier_signing_keys`;
    await tx`
      insert into earlier_signing_keys (place, public_key)
      select place, public_key from unnest(${earlierKeys}::text[]) with ordinality as earlier(public_key, place)`;
  });
}
