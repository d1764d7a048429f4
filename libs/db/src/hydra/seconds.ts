import type { json, Queries } from "../connect";

/** A time as Hydra spells it. */
export const seconds = (sql: Queries, time: ReturnType<typeof json>) => sql`floor(extract(epoch from ${time}))::bigint`;
