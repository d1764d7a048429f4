import type { ProjectRole } from "@kiln/contracts";
import type { Fragment, Queries } from "../connect";

/** The user who makes a request. An anonymous visitor has no id. */
export interface Viewer {
  id: number | null;
  administrator: boolean;
}

/** The viewer for the farm's own work, which may see every project. */
export const SEES_ALL: Viewer = { id: null, administrator: true };

const roleOf = (sql: Queries, { id }: Viewer) =>
  sql`(select role from members where members.project_id = projects.id and user_id = ${id})`;

/** Whether the row `projects` may be seen. */
export const projectVisible = (sql: Queries, viewer: Viewer) =>
  viewer.administrator ? sql`true` : sql`(not projects.private or ${roleOf(sql, viewer)} is not null)`;

const jobsetVisible = (sql: Queries, viewer: Viewer, jobsetId: Fragment) => sql`
  coalesce((select ${projectVisible(sql, viewer)} from projects
            where projects.id = (select project_id from jobsets where jobsets.id = ${jobsetId})), false)`;

/**
 * Projects share steps. A step is visible to anyone who can see the jobset that is charged for it, or a build that
 * needs it.
 */
export const stepVisible = (sql: Queries, viewer: Viewer, stepId: Fragment) =>
  viewer.administrator
    ? sql`true`
    : sql`(
      ${jobsetVisible(sql, viewer, sql`(select jobset_id from steps paid where paid.id = ${stepId})`)}
      or (
        with recursive above(id) as (
          select ${stepId}
          union
          select unnest(array(select upward.step_id from edges upward where dependency_id = above.id)) from above
        )
        select true from above, lateral (
          select from builds needing
          where needing.step_id = above.id and ${jobsetVisible(sql, viewer, sql`needing.jobset_id`)} limit 1
        ) seen limit 1
      ) is not null)`;

export type ProjectSubject = { kind: "project"; name: string } | { kind: "evaluation" | "build"; id: number };
export type StepSubject = { kind: "step" | "attempt"; id: number } | { kind: "derivation"; drvPath: string };

export interface ProjectAccess {
  project: string;
  role: ProjectRole | null;
}

/**
 * Finds the project that the subject belongs to, and the viewer's role in it. Returns undefined if the viewer may not
 * see it.
 */
export async function findProjectAccess(sql: Queries, viewer: Viewer, subject: ProjectSubject) {
  const owns = (table: Fragment, id: number) =>
    sql`projects.id = (select project_id from jobsets where id = (select jobset_id from ${table} where id = ${id}))`;
  const which =
    subject.kind === "project"
      ? sql`name = ${subject.name}`
      : owns(subject.kind === "build" ? sql`builds` : sql`evaluations`, subject.id);
  const [access] = await sql<ProjectAccess[]>`
    select name as project, ${roleOf(sql, viewer)} as role from projects where ${which} and ${projectVisible(sql, viewer)}`;
  return access;
}

export async function maySeeStep(sql: Queries, viewer: Viewer, subject: StepSubject): Promise<boolean> {
  const which =
    subject.kind === "derivation"
      ? sql`drv_path = ${subject.drvPath}`
      : sql`id = ${subject.kind === "step" ? sql`${subject.id}` : sql`(select step_id from attempts where id = ${subject.id})`}`;
  return (await sql`select from steps where ${which} and ${stepVisible(sql, viewer, sql`steps.id`)}`).count > 0;
}
