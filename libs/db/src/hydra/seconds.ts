import type { Fragment, Queries } from "../connect";

/** A time as Hydra spells it. */
export const seconds = (sql: Queries, time: Fragment) => sql`floor(extract(epoch from ${time}))::bigint`;
