import type { StorePath } from "@kiln/nix-core";
import type { Fetchable } from "./paths";
import { json, type Queries } from "../connect";

/** Caches gain paths all the time and seldom lose one, so a hit is trusted for much longer than a miss. */
const KEEP_PRESENT = "1 day";
const KEEP_ABSENT = "10 minutes";

/** For each path with an unexpired answer, returns whether an upstream has it with its whole closure. */
export async function readUpstreamAnswers(sql: Queries, upstreamsDigest: string, paths: readonly StorePath[]) {
  const rows = await sql<{ path: StorePath; present: boolean }[]>`
    select path, upstream is not null as present from upstream_paths
    where path = any(${paths}) and upstreams_digest = ${upstreamsDigest} and expires_at > now()`;
  return new Map(rows.map(({ path, present }) => [path, present]));
}

export async function storeUpstreamAnswers(
  sql: Queries,
  upstreamsDigest: string,
  answers: readonly { path: StorePath; found: Fetchable | null }[],
): Promise<void> {
  if (answers.length === 0) return;
  await sql`
    insert into upstream_paths (path, upstreams_digest, upstream, info, refs, expires_at)
    select path, ${upstreamsDigest}, found->>'upstream', found, array(select jsonb_array_elements_text(found->'references')),
      now() + (case when found is null then ${KEEP_ABSENT} else ${KEEP_PRESENT} end)::interval
    from jsonb_to_recordset(${json(sql, answers)}) as answer(path text, found jsonb)
    order by path
    on conflict (path) do update
    set upstreams_digest = excluded.upstreams_digest, upstream = excluded.upstream, info = excluded.info, refs = excluded.refs,
      expires_at = excluded.expires_at`;
}
