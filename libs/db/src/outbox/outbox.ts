import type { OutgoingMessage } from "@kiln/contracts";
import { json, storable, type Queries, type Sql } from "../connect";

export interface NewMessage {
  /** Selects the sender that delivers the message. */
  kind: string;
  /** Messages with the same ordering key are sent one at a time, in order. */
  orderingKey: string;
  /**
   * Among messages with the same ordering key and topic, the receiver keeps whichever arrives last. The newest one may
   * therefore be sent twice.
   */
  topic?: string;
  projectId: number;
  /** What a person reads in the list of messages. */
  summary: string;
  /** It is stored unencrypted, so it must not contain a secret. */
  payload: unknown;
}

export interface Message extends Pick<NewMessage, "kind" | "orderingKey" | "projectId" | "payload"> {
  id: number;
  /** The number of tries, including the current one. */
  tries: number;
  ageSeconds: number;
}

export type SendResult =
  { status: "sent" } | { status: "dropped"; error: string } | { status: "waiting"; error: string; seconds: number };

const KEPT_DAYS = 14;

/** Call this in the same transaction as the change that the messages report. */
export async function enqueueMessages(sql: Queries, messages: readonly NewMessage[]): Promise<void> {
  if (messages.length === 0) return;
  const rows = messages.map(({ payload, summary, ...rest }) => ({
    ...rest,
    summary: storable(summary, 500),
    // The payload is stored as text, since `jsonb` refuses some characters that occur in logs and commit messages.
    payload: JSON.stringify(payload),
  }));
  await sql`
    insert into outbox (kind, ordering_key, topic, project_id, summary, payload)
    select kind, "orderingKey", topic, "projectId", summary, payload
    from rows from (jsonb_to_recordset(${json(sql, rows)})
      as (kind text, "orderingKey" text, topic text, "projectId" int, summary text, payload text)) with ordinality
    order by ordinality`;
}

/** The oldest waiting message of each ordering key. */
const heads = (sql: Queries) => sql`
  with recursive head as (
    (select ordering_key, id from outbox where status = 'waiting' order by ordering_key, id limit 1)
    union all
    select next.* from head,
      lateral (select ordering_key, id from outbox where status = 'waiting' and ordering_key > head.ordering_key order by ordering_key, id limit 1) next
  )
  select id from head`;

/** Takes a message that is due. It first releases the messages that this process has dropped after an error. */
export async function takeMessage(sql: Sql, processId: string, running: readonly number[]) {
  const [, [message]] = await sql.batch([
    sql`update outbox set process_id = null where process_id = ${processId} and id <> all(${running})`,
    sql<(Message & { payload: string })[]>`
      update outbox set process_id = ${processId}, tries = tries + 1
      where id = (
        select id from outbox
        where id = any(array(${heads(sql)})) and status = 'waiting' and process_id is null and due_at <= now()
          and id <> all(${running})
        order by due_at limit 1 for no key update skip locked)
      returning id, kind, ordering_key, project_id, payload, tries, extract(epoch from now() - created_at)::float8 as age_seconds`,
  ]);
  return message && { ...message, payload: JSON.parse(message.payload) as unknown };
}

export async function msUntilNextMessage(sql: Queries): Promise<number | null> {
  const [row] = await sql<{ ms: number | null }[]>`
    select (extract(epoch from min(due_at) - now()) * 1000)::float8 as ms from outbox
    where id = any(array(${heads(sql)})) and process_id is null`;
  return row?.ms ?? null;
}

/**
 * Records the result of a try, if the process still holds the message. A process that lost its lease may have sent the
 * message late, and so overwritten a newer one of the same topic at the receiver. That newer message is then sent
 * again, even if it is being sent right now.
 */
export async function recordSendResult(sql: Sql, id: number, processId: string, result: SendResult): Promise<void> {
  await sql.batch([
    sql`
      update outbox set process_id = null, status = ${result.status},
        error = ${result.status === "sent" ? null : storable(result.error, 2000)},
        scheduled_at = now(), due_at = now() + make_interval(secs => ${result.status === "waiting" ? result.seconds : 0})
      where id = ${id} and process_id = ${processId}`,
    sql`
      update outbox set status = 'waiting', process_id = null
      where tries > 0 and status <> 'dropped' and id = (
        select max(later.id) from outbox own join outbox later using (ordering_key, topic) where own.id = ${id} and later.id > own.id)`,
    sql`delete from outbox where status <> 'waiting' and due_at < now() - make_interval(days => ${KEPT_DAYS})`,
  ]);
}

/** Makes a project's waiting messages due at once, after its credentials or addresses have been corrected. */
export async function retryMessagesNow(sql: Queries, projectId: number): Promise<void> {
  await sql`
    update outbox set scheduled_at = now(), due_at = now()
    where project_id = ${projectId} and status = 'waiting' and due_at > now()`;
}

/** Gives the newest message of each topic another chance, if it was given up. */
export async function reviveMessages(sql: Queries, projectId: number): Promise<void> {
  await sql`
    update outbox set status = 'waiting'
    where project_id = ${projectId} and status = 'dropped' and topic is not null and not exists (
      select from outbox later where later.ordering_key = outbox.ordering_key and later.topic = outbox.topic and later.id > outbox.id)`;
}

export const listMessages = (sql: Queries, project: string, before: number, limit: number) => sql<OutgoingMessage[]>`
  select id, kind, summary, status, tries, error, created_at, case when status = 'waiting' then due_at end as due_at
  from outbox where project_id = (select id from projects where name = ${project}) and id < ${before}
  order by id desc limit ${limit}`;
