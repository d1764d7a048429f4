import type { Project } from "@kiln/contracts";
import { projectVisible, type Viewer } from "../accounts/visibility";
import { json, type Queries } from "../connect";
import { seconds } from "./seconds";

export interface ProjectLabels {
  displayname?: string;
  homepage?: string;
  owner?: string;
}

export interface JobsetLabels {
  hidden?: boolean;
  emailoverride?: string;
  /** What the settings asked for that Kiln does not do. */
  warnings?: string[];
}

const LISTED_JOB_ERRORS = 100;

export async function labelProject(sql: Queries, name: string, labels: ProjectLabels): Promise<void> {
  await sql`update projects set hydra_labels = hydra_labels || ${json(sql, labels)} where name = ${name}`;
}

export async function labelJobset(sql: Queries, project: string, name: string, labels: JobsetLabels): Promise<void> {
  await sql`
    update jobsets set hydra_labels = ${json(sql, labels)}
    where name = ${name} and project_id = (select id from projects where name = ${project})`;
}

export interface LabelledProject extends Pick<Project, "name" | "description" | "enabled" | "private" | "declaration"> {
  labels: ProjectLabels;
  jobsets: string[];
}

/** Lists the project of this name, or with null all that the viewer may see. */
export const listLabelledProjects = (sql: Queries, viewer: Viewer, name: string | null) => sql<LabelledProject[]>`
  select name, description, enabled, private, declaration, hydra_labels as labels,
    array(select name from jobsets where project_id = projects.id order by name collate "C") as jobsets
  from projects where name = coalesce(${name}, name) and ${projectVisible(sql, viewer)}
  order by enabled desc, name`;

export interface JobsetState {
  labels: JobsetLabels;
  /**
   * When the jobset was last checked. Hydra's clients take a change for the end of an evaluation, so it does not move
   * while one runs.
   */
  checked: number | null;
  /** When the running evaluation started. */
  started: number | null;
  fetchError: string | null;
  /** The error of the last evaluation that has ended, or else the errors of its jobs. */
  error: string | null;
  errorTime: number | null;
  /** This and the next two count the builds of the last complete evaluation. */
  total: number;
  unfinished: number;
  succeeded: number;
}

const lastEvaluation = (sql: Queries, statuses: string[]) => sql`
  select id, error, created_at, evaluated_at from evaluations
  where jobset_id = jobsets.id and ref is null and status = any(${statuses}) order by id desc limit 1`;

/** Reads the state of the jobset's own source, without its branches and pull requests. */
export async function readJobsetState(sql: Queries, id: number): Promise<JobsetState | undefined> {
  const [state] = await sql<JobsetState[]>`
    select hydra_labels as labels, jobsets.error as fetch_error, fault.error, counts.*,
      ${seconds(sql, sql`greatest(ended.evaluated_at, case when running.id is null then checked_at end)`)} as checked,
      ${seconds(sql, sql`running.created_at`)} as started,
      ${seconds(sql, sql`case when fault.error is not null then ended.evaluated_at end`)} as error_time
    from jobsets
    left join lateral (
      select id, created_at from evaluations
      where jobset_id = jobsets.id and ref is null and status in ('queued', 'evaluating') order by id desc limit 1
    ) running on true
    left join lateral (${lastEvaluation(sql, ["evaluated", "failed"])}) ended on true
    left join lateral (${lastEvaluation(sql, ["evaluated"])}) whole on true,
    lateral (
      select coalesce(ended.error, string_agg(format(E'in job %s:\n%s', name, error), E'\n\n' order by name)) as error
      from (
        select name, error from jobs where evaluation_id = ended.id and error is not null
        order by name limit ${LISTED_JOB_ERRORS}
      ) faulty
    ) fault,
    lateral (
      select count(*) as total, count(*) filter (where status in ('queued', 'building')) as unfinished,
        count(*) filter (where status = 'succeeded') as succeeded
      from jobs, lateral (select status from builds where id = build_id limit 1) build where evaluation_id = whole.id
    ) counts
    where jobsets.id = ${id}`;
  return state;
}
