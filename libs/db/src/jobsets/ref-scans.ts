import { storable, type Queries, type Sql } from "../connect";
import { inService, outsideProjects } from "./checks";
import { closeRef, MAX_OPEN_REFS, recordRef, type SeenRef } from "./refs";

/** A scan lists a jobset's branches and pull requests once. It makes up for webhooks that were lost or never set up. */
export interface RefScan {
  id: number;
  projectId: number;
  project: string;
  name: string;
  processId: string;
  triggers: number;
  startedAt: string;
}

export interface RefScanOutcome {
  repository: string;
  /** The refs that are new or have changed. */
  changed: SeenRef[];
  gone: string[];
  errors: string[];
}

const CLOSED_KEPT_DAYS = 30;

const idle = (sql: Queries) => sql`
  scanner is null and ${inService(sql)} and (
    branches <> '{}' or requests or refs_error is not null
    or id = any(array(select distinct jobset_id from refs where not closed)))`;

const pollAt = (sql: Queries) => sql`scanned_at + make_interval(secs => nullif(poll_seconds, 0))`;

export async function takeRefScan(
  sql: Sql,
  processId: string,
  running: readonly number[],
  exceptProjects: readonly string[] = [],
): Promise<RefScan | undefined> {
  const [, [scan]] = await sql.batch([
    sql`update jobsets set scanner = null where scanner = ${processId} and id <> all(${running})`,
    sql<RefScan[]>`
      update jobsets set scanner = ${processId}
      where id = (
        select id from jobsets
        where ${idle(sql)} and id <> all(${running}) and ${outsideProjects(sql, exceptProjects)}
          and (triggers > scan_answered or ${pollAt(sql)} <= now())
        order by triggers > scan_answered desc, scanned_at nulls first limit 1 for no key update skip locked)
      returning id, project_id, name, (select name from projects where id = project_id) as project, scanner as process_id,
        triggers, clock_timestamp() as started_at`,
  ]);
  return scan;
}

export async function msUntilNextRefScan(sql: Sql): Promise<number | null> {
  const [row] = await sql<{ ms: number | null }[]>`
    select (extract(epoch from min(${pollAt(sql)}) - now()) * 1000)::float8 as ms from jobsets where ${idle(sql)}`;
  return row?.ms ?? null;
}

export const readOpenRefs = (sql: Queries, jobsetId: number) => sql<(SeenRef & { repository: string })[]>`
  select ref, repository, kind, name, number, title, author, url, head, target, fork, closed, hearsay, updated_at
  from refs where jobset_id = ${jobsetId} and not closed`;

/**
 * Stores the result of a scan, except for refs that a webhook has changed since it began. Refs that could not be
 * fetched are triggered again.
 */
export async function finishRefScan(sql: Sql, scan: RefScan, { repository, changed, gone, errors }: RefScanOutcome) {
  const { id, startedAt } = scan;
  await sql.begin(async (tx) => {
    const held = await tx`
      update jobsets set scanner = null, scan_answered = ${scan.triggers}, scanned_at = now()
      where id = ${id} and scanner = ${scan.processId}`;
    if (held.count === 0) return;
    for (const ref of gone) await closeRef(tx, id, ref, startedAt);
    const full = new Set<string>();
    for (const seen of changed) {
      if ((await recordRef(tx, id, repository, seen, startedAt)) === "full") full.add(sortOf(seen));
    }
    const faults = [
      ...errors,
      ...[...full].map((sort) => `Only ${MAX_OPEN_REFS} ${sort} are followed, and there are more`),
    ];
    await tx.batch([
      tx`update jobsets set refs_error = ${faults.length > 0 ? storable(faults.join("\n")) : null} where id = ${id}`,
      tx`update refs set triggers = triggers + 1 where jobset_id = ${id} and error is not null and not closed`,
      tx`delete from refs where jobset_id = ${id} and closed and changed_at < now() - make_interval(days => ${CLOSED_KEPT_DAYS})`,
    ]);
  });
}

const sortOf = ({ kind, fork }: SeenRef) =>
  kind === "branch" ? "branches" : fork ? "pull requests from forks" : "pull requests";
