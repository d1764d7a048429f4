import { createHash, randomBytes } from "node:crypto";
import type { Sql } from "./connect";
import { lock } from "./locks";

export interface User {
  name: string;
  administrator: boolean;
}

export const hashToken = (token: string) => createHash("sha256").update(token).digest();

export async function findUserByToken(sql: Sql, token: string): Promise<User | undefined> {
  const [user] = await sql<User[]>`
    select users.name, administrator from tokens join users on users.id = user_id where hash = ${hashToken(token)}`;
  return user;
}

/** Creates the first administrator, if there is no user. The token counts only if `hand` has passed it on. */
export async function createFirstAdministrator(sql: Sql, hand: (token: string) => Promise<void>): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "administrator");
    const token = `kiln_${randomBytes(32).toString("base64url")}`;
    const created = await tx`
      with first as (
        insert into users (name, administrator) select 'admin', true where not exists (select from users) returning id
      )
      insert into tokens (user_id, hash) select id, ${hashToken(token)} from first`;
    if (created.count > 0) await hand(token);
  });
}
