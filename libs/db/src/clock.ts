/*
 * When PostgreSQL's clock is set back, the times that it has stored lie in the future, and so does all that is due some
 * time after them. Moving them back lets every pause and every lease run for its own length, and no longer.
 */
import type { Sql } from "./connect";

interface StoredTime {
  table: string;
  /** The time of an event, which cannot lie in the future. */
  event: string;
  /** A time that was set by that event, and keeps its distance from it. */
  due?: string;
  /** The rows in which it still matters. */
  among?: string;
}

const STORED_TIMES: StoredTime[] = [
  { table: "processes", event: "renewed_at", due: "expires_at" },
  { table: "jobsets", event: "checked_at" },
  { table: "jobsets", event: "scanned_at" },
  { table: "refs", event: "changed_at" },
  { table: "outbox", event: "scheduled_at", due: "due_at", among: "status = 'waiting'" },
  { table: "machines", event: "error_at", due: "retry_at" },
  { table: "machines", event: "changed_at" },
  { table: "gauges", event: "measured_at", due: "due_at" },
  { table: "usage", event: "at" },
  { table: "steps", event: "ready_at", among: "status = 'ready'" },
  { table: "attempts", event: "started_at", among: "status = 'running'" },
];

/**
 * Moves the stored times of events from the future to the present, and returns how many there were. It waits for no
 * lock: a row that is in use is left for the next call.
 */
export async function catchUpWithClock(sql: Sql): Promise<number> {
  // A transaction that began after this one may have stored a later time than `now()`, but none later than the clock's.
  const ahead = "> (select clock_timestamp())";
  const moves = STORED_TIMES.map(
    ({ table, event, due, among = "true" }) => `
      update ${table} set ${event} = now() ${due ? `, ${due} = now() + (${due} - ${event})` : ""}
      where ctid = any(array(select ctid from ${table} where ${among} and ${event} ${ahead} for no key update skip locked))`,
  );
  // A step's pause began when its last attempt ended. Attempts are history and stay as they are, so the pause ends now.
  const endPauses = `
    update steps set retry_at = now() where id = any(array(
      select id from steps
      where retry_at > now() and (select finished_at from attempts where step_id = steps.id order by id desc limit 1) ${ahead}
      for no key update skip locked))`;
  let moved = 0;
  for (const statement of [...moves, endPauses]) moved += (await sql.unsafe(statement)).count;
  return moved;
}
