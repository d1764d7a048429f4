// Translates the scheduler's order of steps into SQL, for the statements that must sort by an index.
import type { SortKey } from "@kiln/scheduler";
import type { Queries } from "../connect";

const COLUMNS: Record<SortKey["field"], string> = {
  bumpedAt: "steps.bumped_at",
  priority: "steps.priority",
  criticalPathSeconds: "steps.remaining",
  readyAt: "steps.ready_at",
  id: "steps.id",
};

/** The list for an `order by` over the table `steps`. */
export const sortedBy = (sql: Queries, keys: readonly SortKey[]) =>
  sql.unsafe(keys.map(({ field, descending }) => COLUMNS[field] + (descending ? " desc" : "")).join(", "));

const ascending = ({ field, descending }: SortKey) => (descending ? "-" : "") + COLUMNS[field];

/** The rank of the row `steps`, as an array that is smaller for a step that goes first. The keys must be numbers. */
export const rank = (sql: Queries, keys: readonly SortKey[]) =>
  sql.unsafe(`array[${keys.map(ascending).join(", ")}]::float8[]`);

/** An aggregate over rows named `steps`: the rank of a step that has the group's worst value for every key. */
export const worstRank = (sql: Queries, keys: readonly SortKey[]) =>
  sql.unsafe(`array[${keys.map((key) => `max(${ascending(key)})`).join(", ")}]::float8[]`);
