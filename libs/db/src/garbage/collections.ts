import type { Collection, CollectionTask } from "@kiln/contracts";
import { json, only, storable, type Queries, type Sql, type Transaction } from "../connect";
import { lock, tryLock } from "../locks";

/** A collection or a verification that this process has taken. */
export interface CollectionRun {
  id: number;
  processId: string;
  task: CollectionTask;
}

const KEPT_RUNS = 1000;

const columns = (sql: Queries) => sql`id, task, status, report, error, created_at, finished_at`;

export async function queueCollection(sql: Queries, task: CollectionTask): Promise<Collection> {
  return only(
    await sql<Collection[]>`insert into collections (task) values (${json(sql, task)}) returning ${columns(sql)}`,
  );
}

export async function findCollection(sql: Sql, id: number): Promise<Collection | undefined> {
  return (await sql<Collection[]>`select ${columns(sql)} from collections where id = ${id}`)[0];
}

const deletesFiles = (sql: Queries) => sql`task = '{"kind": "collect", "dryRun": false}'`;

/**
 * Queues a collection, unless one is under way or the last one ended less than `seconds` ago. A new farm counts from
 * its creation. If that time lies in the future the clock has been set back, and how long ago it was is unknown.
 */
export async function scheduleCollection(sql: Sql, seconds: number): Promise<void> {
  await sql.batch([
    lock(sql, "collections"),
    sql`
      insert into collections (task) select ${json(sql, { kind: "collect", dryRun: false })}
      where coalesce(
        (select coalesce(finished_at, now()) from collections where ${deletesFiles(sql)} order by id desc limit 1),
        (select min(created_at) from users)) not between now() - make_interval(secs => ${seconds}) and clock_timestamp()`,
  ]);
}

export async function findLastCollected(sql: Sql): Promise<number | null> {
  const [last] = await sql<{ id: number }[]>`
    select id from collections where status = 'done' and ${deletesFiles(sql)} order by id desc limit 1`;
  return last?.id ?? null;
}

/** Whether a process that is alive is collecting, and so deleting files. */
export async function isCollecting(sql: Queries): Promise<boolean> {
  const running = await sql`
    select from collections join processes on processes.id = process_id
    where status = 'running' and ${deletesFiles(sql)} and expires_at > now()`;
  return running.count > 0;
}

/**
 * Takes the oldest queued collection, unless one is running or a backup is being made. The caller is not running any,
 * so one that is still in its name was dropped after an error, and is marked as failed.
 */
export async function takeCollection(sql: Sql, processId: string): Promise<CollectionRun | undefined> {
  const [, , [run]] = await sql.batch([
    lock(sql, "collections"),
    sql`
      update collections set status = 'failed', error = 'Its process stopped', process_id = null, finished_at = now()
      where status = 'running' and (process_id is null or process_id = ${processId})`,
    sql<CollectionRun[]>`
      update collections set status = 'running', process_id = ${processId}
      where id = (select min(id) from collections where status = 'queued')
        and not exists (select from collections where status = 'running') and ${tryLock(sql, "backups")}
      returning id, process_id, task`,
  ]);
  return run;
}

const isCurrent = (sql: Queries, run: CollectionRun) =>
  sql`id = ${run.id} and status = 'running' and process_id = ${run.processId}`;

export async function endCollection(sql: Sql, run: CollectionRun, report: Collection["report"], error: string | null) {
  await sql.batch([
    sql`
      update collections
      set status = ${error === null ? "done" : "failed"}, report = ${json(sql, report)},
        error = ${error && storable(error)}, process_id = null, finished_at = now()
      where ${isCurrent(sql, run)}`,
    sql`delete from collections where id <= ${run.id - KEPT_RUNS} and status in ('done', 'failed')`,
  ]);
}

/** Runs a transaction for the collector. It fails if the collection no longer belongs to this process. */
export async function fenced<T>(
  sql: Sql,
  run: CollectionRun,
  locks: readonly ("graph" | "garbage")[],
  work: (tx: Transaction) => Promise<T>,
): Promise<T> {
  const { result } = await sql.begin(async (tx) => {
    for (const name of locks) await lock(tx, name);
    const current = await tx`select from collections where ${isCurrent(tx, run)}`;
    if (current.count === 0) throw new Error("The collection was taken from its process");
    return { result: await work(tx) };
  });
  return result;
}
