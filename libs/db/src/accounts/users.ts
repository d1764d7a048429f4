import type { User } from "@kiln/contracts";
import type { Queries, Sql, Transaction } from "../connect";
import { lock } from "../locks";
import { issueToken } from "./tokens";

export interface Account extends User {
  id: number;
  passwordHash: string | null;
}

export const FIRST_ADMINISTRATOR = "admin";

export const listUsers = (sql: Queries, after: string, limit: number) =>
  sql<User[]>`select name, administrator, created_at from users where name > ${after} order by name limit ${limit}`;

export async function listAdministrators(sql: Queries): Promise<string[]> {
  const rows = await sql<{ name: string }[]>`select name from users where administrator order by name`;
  return rows.map(({ name }) => name);
}

/** Names are compared without regard to case, so that nobody can pose as another user. */
export async function findAccount(sql: Queries, name: string): Promise<Account | undefined> {
  const [account] = await sql<Account[]>`
    select id, name, administrator, created_at, password_hash from users where lower(name) = lower(${name})`;
  return account;
}

/** Returns the new user's id, or null if the name is taken. */
export async function createUser(sql: Queries, name: string, administrator: boolean, passwordHash: string | null) {
  const [user] = await sql<{ id: number }[]>`
    insert into users (name, administrator, password_hash) values (${name}, ${administrator}, ${passwordHash})
    on conflict do nothing returning id`;
  return user?.id ?? null;
}

/** Also ends the user's browser logins. Their API tokens stay valid. */
export async function setPassword(sql: Queries, id: number, passwordHash: string): Promise<void> {
  await sql`
    with ended as (delete from tokens where user_id = ${id} and expires_at is not null)
    update users set password_hash = ${passwordHash} where id = ${id}`;
}

/** Returns false and changes nothing if the farm would be left without an administrator. */
export const setAdministrator = (sql: Sql, id: number, administrator: boolean) =>
  keepingAnAdministrator(
    sql,
    administrator ? null : id,
    (tx) => tx`update users set administrator = ${administrator} where id = ${id}`,
  );

/** Returns false and changes nothing if the user is the last administrator. */
export const deleteUser = (sql: Sql, id: number) =>
  keepingAnAdministrator(sql, id, (tx) => tx`delete from users where id = ${id}`);

function keepingAnAdministrator(sql: Sql, leaving: number | null, change: (tx: Transaction) => PromiseLike<unknown>) {
  return sql.begin(async (tx) => {
    await lock(tx, "administrator");
    const others = await tx`select from users where administrator and id is distinct from ${leaving} limit 1`;
    if (others.count > 0) await change(tx);
    return others.count > 0;
  });
}

/**
 * Creates the first administrator if there is no user yet. `handOver` receives the new token, and returns the hash of the
 * password.
 */
export async function createFirstAdministrator(sql: Sql, handOver: (token: string) => Promise<string>): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "administrator");
    if ((await tx`select from users limit 1`).count > 0) return;
    const id = await createUser(tx, FIRST_ADMINISTRATOR, true, null);
    if (id === null) return;
    const { secret } = await issueToken(tx, id, { name: "The data folder's", readOnly: false });
    await setPassword(tx, id, await handOver(secret));
  });
}
