import type { IssuedToken, NewToken, Token } from "@kiln/contracts";
import { hashToken, newToken } from "@kiln/secrets";
import { only, type Queries } from "../connect";

/** Someone who has proved who they are. */
export interface Identity {
  /** Null for whoever holds KILN_ADMIN_TOKEN. */
  id: number | null;
  name: string;
  administrator: boolean;
  readOnly: boolean;
}

/** API tokens and browser logins are both rows of `tokens`, but one is never accepted in place of the other. */
export async function identify(sql: Queries, secret: string, kind: "token" | "session"): Promise<Identity | undefined> {
  const [identity] = await sql<Identity[]>`
    with token as (
      select * from tokens
      where hash = ${hashToken(secret)} and case when ${kind === "token"} then expires_at is null else expires_at > now() end
    ), used as (
      update tokens set used_at = now()
      where id = (select id from token) and (used_at is null or used_at < now() - interval '1 hour')
    )
    select users.id, users.name, administrator, read_only from token join users on users.id = user_id`;
  return identity;
}

export async function issueToken(sql: Queries, userId: number, { name, readOnly }: NewToken): Promise<IssuedToken> {
  const secret = newToken();
  const rows = await sql<Token[]>`
    insert into tokens (user_id, hash, name, read_only) values (${userId}, ${hashToken(secret)}, ${name}, ${readOnly})
    returning id, name, read_only, created_at, used_at`;
  return { ...only(rows), secret };
}

export const listTokens = (sql: Queries, userId: number, after: number, limit: number) => sql<Token[]>`
  select id, name, read_only, created_at, used_at from tokens
  where user_id = ${userId} and expires_at is null and id > ${after}::bigint order by id limit ${limit}`;

export async function revokeToken(sql: Queries, userId: number, id: number): Promise<boolean> {
  return (
    (await sql`delete from tokens where id = ${id}::bigint and user_id = ${userId} and expires_at is null`).count > 0
  );
}

export async function createLogin(sql: Queries, userId: number, seconds: number): Promise<string> {
  const secret = newToken();
  await sql`
    with expired as (delete from tokens where user_id = ${userId} and expires_at < now())
    insert into tokens (user_id, hash, name, expires_at)
    values (${userId}, ${hashToken(secret)}, 'session', now() + make_interval(secs => ${seconds}))`;
  return secret;
}

/** Ends a browser login, or revokes an API token. */
export async function deleteToken(sql: Queries, secret: string): Promise<void> {
  await sql`delete from tokens where hash = ${hashToken(secret)}`;
}
