import type { Fragment, Queries } from "../connect";

/** A time in whole seconds since the epoch, as Hydra gives it. */
export const seconds = (sql: Queries, time: Fragment) => sql`floor(extract(epoch from ${time}))::bigint`;
