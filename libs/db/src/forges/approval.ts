import type { Queries } from "../connect";

/** Whether the head of the row `refs` may not be evaluated until a maintainer approves it. */
export const awaitsApproval = (sql: Queries) => sql`
  (refs.fork and not refs.closed and refs.approved is distinct from refs.head and (
    select trust_forks from forges where project_id = (select project_id from jobsets where id = refs.jobset_id)
  ) is not true)`;
