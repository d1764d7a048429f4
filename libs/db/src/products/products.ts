import type { BuildProducts, BuildStatus } from "@kiln/contracts";
import type { StorePath } from "@kiln/nix-core";
import { json, type Queries } from "../connect";

export type SupportContents = Omit<BuildProducts, "gone">;

export interface BuiltOutput {
  name: string;
  path: StorePath;
  /** Both are null if no cache has it. */
  narHash: string | null;
  narSize: number | null;
  /** Null if Kiln has not seen its NAR. */
  hasSupport: boolean | null;
}

export interface BuildOutputs {
  id: number;
  status: BuildStatus;
  /** Sorted by name. */
  outputs: BuiltOutput[];
  /** What was last read from their nix-support/ folders, and the NAR hashes that they had then. */
  contents: SupportContents | null;
  narHashes: string | null;
}

export const readBuildOutputs = (sql: Queries, ids: readonly number[]) => sql<BuildOutputs[]>`
  select id, status, contents, nar_hashes, (
    select coalesce(jsonb_agg(jsonb_build_object(
      'name', key, 'path', value, 'narHash', coalesce(own.nar_hash, upstream.info->>'narHash'),
      'narSize', coalesce(own.nar_size, (upstream.info->>'narSize')::bigint), 'hasSupport', own.has_support
    ) order by key collate "C"), '[]')
    from jsonb_each_text(outputs)
    left join lateral (select * from cache_paths where path = value collate "C" and not lost limit 1) own on true
    left join lateral (select info from upstream_paths where path = value collate "C" limit 1) upstream on true
    where value is not null
  ) as outputs
  from builds left join lateral (select * from build_products where build_id = builds.id limit 1) known on true
  where id = any(${ids})`;

export async function storeProducts(sql: Queries, buildId: number, narHashes: string, contents: SupportContents) {
  await sql`
    insert into build_products (build_id, nar_hashes, contents)
    select id, ${narHashes}, ${json(sql, contents)} from builds where id = ${buildId} for key share
    on conflict (build_id) do update set nar_hashes = excluded.nar_hashes, contents = excluded.contents`;
}

/** Builds whose outputs were published within the last hour with files in nix-support/ that no one has read. */
export async function listUnreadBuilds(sql: Queries, except: readonly number[], limit: number): Promise<number[]> {
  const rows = await sql<{ id: number }[]>`
    select distinct id from cache_paths, lateral (
      select id from builds
      where drv_path = deriver collate "C" and status in ('succeeded', 'failed-with-output')
        and (select true from build_products where build_id = builds.id) is null
      offset 0
    ) unread
    where has_support and created_at > now() - interval '1 hour' and id <> all(${except}::bigint[])
    limit ${limit}`;
  return rows.map(({ id }) => id);
}
