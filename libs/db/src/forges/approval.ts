import type { Queries } from "../connect";

const isUnapproved = (sql: Queries) => sql`
  (not refs.closed and refs.approved is distinct from refs.head and (
    select trust_forks from forges where project_id = (select project_id from jobsets where id = refs.jobset_id)
  ) is not true)`;

/** Whether the head of the row `refs` may not be evaluated until a maintainer approves it. */
export const awaitsApproval = (sql: Queries) => sql`(refs.fork and ${isUnapproved(sql)})`;

/** Whether it may not be evaluated until the repository or its forge confirms that it is no fork's. */
export const awaitsConfirmation = (sql: Queries) => sql`(refs.hearsay and not refs.fork and ${isUnapproved(sql)})`;
