import type { Ref, RefsQuery } from "@kiln/contracts";
import { only, type Fragment, type Queries, type Transaction } from "../connect";
import { supersede } from "../evaluations/supersede";
import { expectCommit } from "../forges/commit-statuses";
import { awaitsApproval } from "../forges/approval";

/**
 * This limit applies separately to a jobset's branches, its pull requests, and its pull requests from forks, so that
 * strangers cannot crowd out the others.
 */
export const MAX_OPEN_REFS = 200;

/** A ref as a webhook, the forge's API or the repository describes it. */
export interface SeenRef extends Pick<
  Ref,
  "ref" | "kind" | "name" | "number" | "title" | "author" | "url" | "head" | "target" | "fork"
> {
  closed: boolean;
  /** Only a webhook with a farm-wide secret says so, and whoever has that secret may have made it up. */
  hearsay?: boolean;
  /** When the ref last changed, by the forge's clock. */
  updatedAt: string | null;
}

export type RefChange = "triggered" | "waiting" | "unchanged" | "closed" | "outdated" | "full";

/** Refs of one jobset are changed one transaction at a time. */
const lockJobset = (tx: Transaction, id: number) => tx`select from jobsets where id = ${id} for no key update`;

/**
 * Records a ref, and triggers it if it is new or has moved. If the stored ref has changed after `seenAt`, it is left as
 * it is.
 */
export async function recordRef(
  tx: Transaction,
  jobsetId: number,
  repository: string,
  seen: SeenRef,
  seenAt: string | null = null,
): Promise<RefChange> {
  const { ref, kind, name, number, title, author, url, head, target, fork, closed, hearsay = false, updatedAt } = seen;
  if ((await lockJobset(tx, jobsetId)).count === 0) return "outdated";
  const [old] = await tx<(Pick<Ref, "head" | "fork" | "closed"> & { newer: boolean | null })[]>`
    select head, fork, closed, updated_at > ${updatedAt}::timestamptz or changed_at > ${seenAt}::timestamptz as newer
    from refs where jobset_id = ${jobsetId} and ref = ${ref} for no key update`;
  if (old?.newer) return "outdated";
  const wasOpen = old?.closed === false;
  if (!closed && !wasOpen) {
    const others =
      await tx`select from refs where (jobset_id, kind, fork, closed) = (${jobsetId}, ${kind}, ${fork}, false)`;
    if (others.count >= MAX_OPEN_REFS) return "full";
  }
  const moved = !closed && (!wasOpen || old.head !== head || old.fork !== fork);
  const { triggers, waits } = only(
    await tx<{ triggers: number; waits: boolean }[]>`
      insert into refs (jobset_id, ref, repository, kind, name, number, title, author, url, head, target, fork, closed,
        hearsay, updated_at)
      values (${jobsetId}, ${ref}, ${repository}, ${kind}, ${name}, ${number}, ${title}, ${author}, ${url}, ${head},
        ${target}, ${fork}, ${closed}, ${hearsay}, ${updatedAt}::timestamptz)
      on conflict (jobset_id, ref) do update
      set (repository, name, title, url, head, target, fork, closed) = (excluded.repository, excluded.name, excluded.title,
          excluded.url, excluded.head, excluded.target, excluded.fork, excluded.closed),
        hearsay = excluded.hearsay,
        author = coalesce(excluded.author, refs.author), updated_at = coalesce(excluded.updated_at, refs.updated_at),
        changed_at = clock_timestamp(), triggers = refs.triggers + ${Number(moved)}
      returning triggers, ${awaitsApproval(tx)} as waits`,
  );
  if (closed && wasOpen) await supersede(tx, jobsetId, ref);
  if (!moved) return closed && wasOpen ? "closed" : "unchanged";
  await expectCommit(tx, { jobsetId, ref, commit: head, trigger: triggers });
  return waits ? "waiting" : "triggered";
}

/** Returns false if the ref was not open, or has changed after `seenAt`. */
export async function closeRef(tx: Transaction, jobsetId: number, ref: string, seenAt: string | null = null) {
  await lockJobset(tx, jobsetId);
  const closed = await tx`
    update refs set closed = true, changed_at = clock_timestamp()
    where jobset_id = ${jobsetId} and ref = ${ref} and not closed and (changed_at > ${seenAt}::timestamptz) is not true`;
  if (closed.count > 0) await supersede(tx, jobsetId, ref);
  return closed.count > 0;
}

/** False if no such ref is open. */
export async function triggerRef(sql: Queries, jobsetId: number, ref: string, force: boolean): Promise<boolean> {
  const triggered = await sql`
    update refs set triggers = triggers + 1, forced = case when ${force} then triggers + 1 else forced end
    where jobset_id = ${jobsetId} and ref = ${ref} and not closed`;
  return triggered.count > 0;
}

/** Returns false unless that commit is the head of the open pull request. */
export async function approveCommit(sql: Queries, jobsetId: number, ref: string, commit: string): Promise<boolean> {
  const approved = await sql`
    update refs set approved = head, triggers = triggers + 1
    where jobset_id = ${jobsetId} and ref = ${ref} and head = ${commit} and not closed`;
  return approved.count > 0;
}

async function select(sql: Queries, condition: Fragment, limit: number) {
  const rows = await sql<(Ref & { id: number })[]>`
    select refs.id, ref, kind, name, number, title, author, url, head, target, fork, approved, closed, changed_at,
      ${awaitsApproval(sql)} as awaits_approval, triggers > answered and not closed as pending,
      coalesce(refs.error, latest.error) as error, latest.id as evaluation
    from refs left join lateral (
      select id, error from evaluations where jobset_id = refs.jobset_id and ref = refs.ref order by id desc limit 1
    ) latest on true
    where ${condition} order by refs.id desc limit ${limit}`;
  return rows.map(({ id, ...ref }) => ({ id, ref }));
}

/** Lists a jobset's refs, newest first. */
export const listRefs = (sql: Queries, jobsetId: number, before: number, { kind, closed, ref, limit }: RefsQuery) =>
  select(
    sql,
    sql`jobset_id = ${jobsetId} and refs.id < ${before}::bigint and kind = coalesce(${kind ?? null}, kind)
      and ${ref === undefined ? sql`closed = ${closed}` : sql`ref = ${ref}`}`,
    limit,
  );

export async function findOpenPullRequest(sql: Queries, jobsetId: number, number: number): Promise<Ref | undefined> {
  return (await select(sql, sql`jobset_id = ${jobsetId} and number = ${number}::bigint and not closed`, 1))[0]?.ref;
}
