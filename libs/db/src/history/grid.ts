import type { Grid, GridQuery } from "@kiln/contracts";
import type { Queries } from "../connect";
import { jobStatus, UNDECIDED } from "../jobs/status";

/** The jobs of the evaluation `source`, each with its result in every one of `columns`. */
export const readGrid = (sql: Queries, source: number, columns: readonly number[], query: GridQuery) => sql<
  Grid["items"]
>`
  select listed.name as job, (
    select jsonb_agg((
      select jsonb_build_object('status', ${jobStatus(sql)}, 'build', build_id) from jobs
      where evaluation_id = shown.id and name = listed.name) order by position)
    from unnest(${columns}::bigint[]) with ordinality shown(id, position)
  ) as results
  from (
    select name from jobs
    where evaluation_id = ${source} and name > ${query.cursor ?? ""}
      ${query.filter ? sql`and strpos(lower(name), lower(${query.filter} collate "C")) > 0` : sql``}
      ${query.failing ? sql`and ${jobStatus(sql)} <> all(${[...UNDECIDED, "succeeded"]})` : sql``}
    order by name limit ${query.limit}
  ) listed
  order by listed.name`;
