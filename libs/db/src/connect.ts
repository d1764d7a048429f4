import postgres from "postgres";

export type Sql = postgres.Sql;
export type Transaction = postgres.TransactionSql;
/** The pool or a transaction, for statements that are right in either. */
export type Queries = Sql | Transaction;

const INT8 = 20;
const TIMESTAMPTZ = 1184;

/** Rows come with camelCase names, ids and counts as numbers, and times as ISO strings. */
export function connect(url: string, connections = 12, { lasting = false } = {}): Sql {
  return postgres(url, {
    max: connections,
    // Connections are otherwise renewed within the hour, and a lock of the session goes with them.
    ...(lasting && { max_lifetime: null }),
    connect_timeout: 10,
    query_timeout: 600,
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
    connection: {
      application_name: "kiln",
      // Tables grow a thousandfold within one evaluation, long before their statistics do. Every statement here has an
      // index, and a plan made for the empty table must not outlive it.
      enable_seqscan: "off",
      enable_mergejoin: "off",
      jit: "off",
      // A paused process must not hold the lock on the graph for ever.
      idle_in_transaction_session_timeout: 15_000,
    },
  });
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
  Buffer.from(text.length > limit ? `${text.slice(0, limit / 2)}\n…\n${text.slice(-limit / 2)}` : text)
    .toString()
    .replaceAll("\0", "\uFFFD");

/** A value as a `jsonb` parameter. */
export const json = (sql: Queries, value: unknown) => sql`${JSON.stringify(value)}::text::jsonb`;
