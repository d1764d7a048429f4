import type { Inputs, JobsetSource } from "@kiln/contracts";
import type { Sql } from "../connect";

export interface JobsetOrigins {
  id: number;
  projectId: number;
  project: string;
  jobset: string;
  source: JobsetSource | null;
  inputs: Inputs;
}

/** Lists a page of jobsets, disabled ones included, with the sources and inputs that they fetch. */
export const listJobsetOrigins = (sql: Sql, after: number) => sql<JobsetOrigins[]>`
  select jobsets.id, project_id, projects.name as project, jobsets.name as jobset, source, inputs
  from jobsets join projects on projects.id = project_id where jobsets.id > ${after} order by jobsets.id limit 500`;
