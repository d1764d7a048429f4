import { SEES_ALL, stepVisible, type Viewer } from "../accounts/visibility";
import type { Fragment, Queries } from "../connect";

/** A JSON list of the `RunningStep`s whose `attempts` row meets the condition. */
export const runningSteps = (sql: Queries, condition: Fragment, viewer: Viewer = SEES_ALL) => sql`
  (select coalesce(jsonb_agg(jsonb_build_object(
      'step', step_id, 'attempt', attempts.id,
      'name', coalesce(
        (select name from steps where id = step_id and ${stepVisible(sql, viewer, sql`steps.id`)}), '(private)'),
      'machine', (select name from machines host where host.id = machine_id), 'phase', phase,
      'startedAt', iso(started_at)) order by attempts.id), '[]')
   from attempts where attempts.status = 'running' and ${condition})`;
