/*
 * Once a key has been revoked, every path and realisation is due whose signer is revoked or unknown. That needs no
 * cursor: work goes on after a crash, and takes in whatever a slow publisher records later.
 *
 * A row stays locked while its file is rewritten. Files are deleted only after their rows have been deleted or marked
 * as lost, so a file cannot be brought back after its deletion.
 */
import type { Revocation } from "@kiln/contracts";
import type { Realisation, StorePath } from "@kiln/nix-core";
import type { CachePath } from "../cache/paths";
import { only, storable, type Queries, type Sql } from "../connect";

export interface PathRecord extends Omit<CachePath, "marksFailure" | "hasSupport" | "fileSize" | "signatures"> {
  adopted: boolean;
  vouched: boolean;
}

/** The name of the key on which each row relies from now on, or null to leave the row due. */
type Signers = Promise<(string | null)[]>;

const AT_ONCE = 32;

const isDue = (sql: Queries) => sql`signed_by = any(array(
  select unnest(array['', split_part(public_key, ':', 1)]) from revoked_signing_keys))`;
const columns = (sql: Queries) => sql`
  path, nar_hash, nar_size, refs as "references", deriver, ca, url, compression, adopted, coalesce(vouched, not adopted) as vouched`;

export async function findPathRecord(sql: Queries, path: StorePath): Promise<PathRecord | undefined> {
  return (await sql<PathRecord[]>`select ${columns(sql)} from cache_paths where path = ${path} and not lost`)[0];
}

export async function findRealisation(sql: Queries, drvHash: string, output: string): Promise<Realisation | undefined> {
  const [row] = await sql<Realisation[]>`
    select drv_hash, output, path from realisations where drv_hash = ${drvHash} and output = ${output}`;
  return row;
}

/** Passes a batch of due paths, other than `skipped`, to `sign`. False if there was none. */
export function signSomePaths(sql: Sql, skipped: readonly string[], sign: (paths: PathRecord[]) => Signers) {
  return sql.begin(async (tx) => {
    const rows = await tx<PathRecord[]>`
      select ${columns(tx)} from cache_paths where ${isDue(tx)} and not lost and path <> all(${skipped}::text[])
      order by signed_by limit ${AT_ONCE} for no key update skip locked`;
    if (rows.length === 0) return false;
    const signers = await sign(rows);
    const updates = rows.flatMap(({ path }, index) => {
      const signer = signers[index];
      return signer ? [tx`update cache_paths set signed_by = ${signer} where path = ${path}`] : [];
    });
    await Promise.all(updates);
    return true;
  });
}

/** The same for realisations, which are skipped by their paths. */
export function signSomeRealisations(sql: Sql, skipped: readonly string[], sign: (rows: Realisation[]) => Signers) {
  return sql.begin(async (tx) => {
    const rows = await tx<Realisation[]>`
      select drv_hash, output, path from realisations where ${isDue(tx)} and path <> all(${skipped}::text[])
      order by signed_by limit ${AT_ONCE} for no key update skip locked`;
    if (rows.length === 0) return false;
    const signers = await sign(rows);
    const updates = rows.flatMap(({ drvHash, output }, index) => {
      const signer = signers[index];
      return signer
        ? [tx`update realisations set signed_by = ${signer} where drv_hash = ${drvHash} and output = ${output}`]
        : [];
    });
    await Promise.all(updates);
    return true;
  });
}

/** Adds to the counts of the latest revocation, and replaces its error if one is given. */
export async function noteRevocation(
  sql: Queries,
  { signed = 0, forgotten = 0, error }: Partial<Pick<Revocation, "signed" | "forgotten" | "error">>,
): Promise<void> {
  const newError = () => (error === undefined ? sql`error` : sql`${error && storable(error)}::text`);
  await sql`
    update revoked_signing_keys set signed = signed + ${signed}, forgotten = forgotten + ${forgotten}, error = ${newError()}
    where revoked_at = (select max(revoked_at) from revoked_signing_keys)
      and (${signed + forgotten > 0} or error is distinct from ${newError()})`;
}

export async function readRevocation(sql: Queries): Promise<Revocation> {
  return only(
    await sql<Revocation[]>`
      select array(select split_part(public_key, ':', 1) from revoked_signing_keys order by revoked_at desc) as revoked,
        (select count(*) from cache_paths where ${isDue(sql)} and not lost)
          + (select count(*) from realisations where ${isDue(sql)}) as pending,
        coalesce(signed, 0) as signed, coalesce(forgotten, 0) as forgotten, error
      from (select) one left join (select * from revoked_signing_keys order by revoked_at desc limit 1) latest on true`,
  );
}
