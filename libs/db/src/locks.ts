import type { Queries } from "./connect";

const KILN = 0x4b696c6e;
const LOCKS = {
  migrations: 1,
  graph: 2,
  placement: 3,
  machines: 4,
  administrator: 5,
  secrets: 6,
  outcomes: 20,
  garbage: 30,
  collections: 31,
  backups: 32,
  "backlog gauge": 40,
  "cache gauge": 41,
};

/** Waits for a lock, and holds it to the end of the transaction. Later statements see all that its last holder did. */
export const lock = (tx: Queries, name: keyof typeof LOCKS) =>
  tx`select pg_advisory_xact_lock(${KILN}, ${LOCKS[name]})`;

export const lockShared = (tx: Queries, name: keyof typeof LOCKS) =>
  tx`select pg_advisory_xact_lock_shared(${KILN}, ${LOCKS[name]})`;

/**
 * A condition that takes the lock if it is free, and is true if it did. The lock is held until the transaction ends.
 */
export const tryLock = (tx: Queries, name: keyof typeof LOCKS) =>
  tx`pg_try_advisory_xact_lock(${KILN}, ${LOCKS[name]})`;

/** Takes a shared lock that is held for as long as the connection lasts. */
export const lockSharedForSession = (sql: Queries, name: keyof typeof LOCKS) =>
  sql`select pg_advisory_lock_shared(${KILN}, ${LOCKS[name]})`;

/** Locks one ref of a jobset, or its own source, to the end of the transaction. No named lock has a key of this form. */
export const lockRef = (tx: Queries, jobsetId: number, ref: string | null) =>
  tx`select pg_advisory_xact_lock(hashtextextended(${ref ?? ""}, ${jobsetId}))`;
