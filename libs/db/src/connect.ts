import { randomUUID } from "node:crypto";
import { endOf, startOf } from "@kiln/contracts";
import postgres from "postgres";
import { CONNECT_SECONDS, sessionOpener } from "./sessions";
import { SocketWatch } from "./socket-watch";

export type Sql = postgres.Sql;
export type Transaction = postgres.TransactionSql;
/** Either the pool or a transaction, for statements that are correct in both. */
export type Queries = Sql | Transaction;

const INT8 = 20;
const TIMESTAMPTZ = 1184;

const SETTINGS = {
  // Tables can grow a thousandfold within one evaluation, long before their statistics are updated. Every statement
  // has an index, so the planner is kept from choosing plans that only suit an empty table.
  enable_seqscan: "off",
  enable_mergejoin: "off",
  jit: "off",
  // A paused process must not hold the lock on the graph for ever.
  idle_in_transaction_session_timeout: "15s",
};

export interface PoolOptions {
  /** The longest time that a statement may take, in seconds, even if the server is working on it. */
  statement?: number;
  /**
   * After this many seconds without a byte from the server, a second connection checks whether the server is still
   * working.
   */
  silence?: number;
  /** Never closes a connection for being old or quiet. Session locks and long COPY statements need this. */
  lasting?: boolean;
  /** Uses generic plans. This suits lookups by key, where planning each call takes longer than running it. */
  planOnce?: boolean;
  /** Sends a connection one statement at a time, so that a cancel request cannot hit the statement behind it. */
  cancellable?: boolean;
}

/** Rows come with camelCase names, ids and counts as numbers, and times as ISO strings. */
export function connect(
  url: string,
  connections = 12,
  { statement = 600, silence = 20, lasting = false, planOnce = false, cancellable = false }: PoolOptions = {},
): Sql {
  // What the URL gives overrides what is set here.
  const given = new URLSearchParams(url.split("?")[1]);
  const name = given.get("application_name") ?? `kiln ${randomUUID()}`;
  const settings = Object.entries({ ...SETTINGS, ...(planOnce && { plan_cache_mode: "force_generic_plan" }) });
  const open = sessionOpener(
    settings.filter(([setting]) => !given.has(setting)),
    { fixedSize: given.has("max") },
  );
  const watch = new SocketWatch(silence * 1000, () => isAtWorkFor(url, { open }, name, silence));
  return postgres(url, {
    max: Math.min(connections, Number(given.get("max")) || Infinity),
    // The library's types lack this option.
    ...{ open },
    ...(cancellable && { max_pipeline: 1 }),
    // The library uses Node's sockets itself, but its type for them does not fit the overloads of `end`.
    socket: ({ path }, host, port) =>
      watch.open(path ? { path } : { host, port }, CONNECT_SECONDS * 1000) as Promise<postgres.SocketLike>,
    connect_timeout: CONNECT_SECONDS,
    // Idle connections close before `silence` has passed, so one that stays quiet for that long must be waiting for an
    // answer.
    idle_timeout: silence * 0.75,
    query_timeout: statement,
    queue_timeout: statement,
    // By default the pool refuses all work for up to 20 s after the server restarts, which is longer than a lease.
    backoff: (failures) => Math.min(1, failures / 20),
    ...(lasting && { max_lifetime: null, idle_timeout: 0, socket: undefined }),
    onnotice: false,
    transform: { column: { from: postgres.toCamel } },
    types: {
      int8: { to: INT8, from: [INT8], serialize: String, parse: Number },
      time: {
        to: TIMESTAMPTZ,
        from: [TIMESTAMPTZ],
        serialize: String,
        parse: (at: string) => new Date(at).toISOString(),
      },
    },
    connection: { application_name: lasting ? "kiln" : name },
  });
}

/**
 * Asks over a new connection whether the server is busy with a slow statement from the pool `name`. It also terminates
 * backends that block others while their client is stuck in the middle of a statement, where none of the server's
 * timeouts applies.
 */
async function isAtWorkFor(url: string, opening: object, name: string, silence: number): Promise<boolean> {
  const sql = postgres(url, {
    ...opening,
    max: 1,
    connect_timeout: CONNECT_SECONDS,
    query_timeout: 5,
    onnotice: false,
  });
  try {
    const ended = await sql`
      select pg_terminate_backend(pid) from pg_stat_activity
      where usename = current_user and (application_name like 'kiln %' or application_name = ${name})
        and wait_event_type = 'Client' and state_change < now() - make_interval(secs => ${silence * 0.75})
        and pid in (select unnest(pg_blocking_pids(pid)) from pg_stat_activity where datname = current_database())`;
    const working = await sql`
      select from pg_stat_activity
      where application_name = ${name} and state = 'active' and wait_event_type is distinct from 'Client'
        and abs(extract(epoch from clock_timestamp() - xact_start)) > ${silence / 8}`;
    // If a blocking backend was terminated, the statements that waited for it will be answered soon.
    return ended.count + working.count > 0;
  } catch (error) {
    // A server that answers with an error, such as "too many clients", is alive and may well be working.
    return error instanceof postgres.PostgresError;
  } finally {
    await sql.end({ timeout: 0 });
  }
}

/** The row of a statement that always gives one. */
export function only<Row>(rows: readonly Row[]): Row {
  const [row] = rows;
  if (row === undefined) throw new Error("A statement that always gives a row gave none");
  return row;
}

export const idsOf = (rows: readonly { id: number }[]) => rows.map((row) => row.id);

/** PostgreSQL refuses NUL and lone surrogates, which messages from Nix and from machines may hold. */
export const storable = (text: string, limit = 20_000) =>
  Buffer.from(text.length > limit ? `${startOf(text, limit / 2)}\n…\n${endOf(text, limit / 2)}` : text)
    .toString()
    .replaceAll("\0", "\uFFFD");

/** How `JSON.stringify` writes NUL and lone surrogates. An escaped backslash is matched too, so as to step over it. */
const UNSTORABLE_ESCAPE = /(\\\\)|\\u(?:0000|d[89a-f]..)/g;

/** A value as a `jsonb` parameter. Characters that PostgreSQL refuses are replaced, as `storable` does. */
export function json(sql: Queries, value: unknown) {
  const text = JSON.stringify(value).replace(UNSTORABLE_ESCAPE, (_, backslash?: string) => backslash ?? "\uFFFD");
  return sql`${text}::text::jsonb`;
}

/**
 * The column `status`, for a statement that must find its rows by another key. Statistics from a time when all was
 * finished make an index of unfinished rows look empty, and PostgreSQL would then read all of it for each lookup.
 */
export const unindexedStatus = (sql: Queries) => sql`(status || '')`;

/** A piece of SQL that can be put into a statement. */
export type Fragment = ReturnType<typeof json>;

/**
 * The client library's own codes, and then PostgreSQL's for a lost connection, a lack of resources, a shutdown, a
 * read-only standby and an idle transaction.
 */
const UNAVAILABLE = /^(CONNECT|(QUERY|QUEUE)_TIMEOUT$|CANCEL_UNANSWERED$|(08...|53...|57P0.|25006|25P03)$)/;

/** Whether an error means that PostgreSQL is unavailable for now, and not that the statement is wrong. */
export function isDatabaseUnavailable(error: unknown): boolean {
  if (!(error instanceof Error) || !("code" in error)) return false;
  return UNAVAILABLE.test(String(error.code)) || ("query" in error && "syscall" in error);
}
