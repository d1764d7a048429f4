import type { Jobset } from "@kiln/contracts";
import { queryOptions } from "@tanstack/react-query";
import { getJson, route } from "../api/request";

export interface JobsetName {
  project: string;
  jobset: string;
}

export const jobsetPath = ({ project, jobset }: JobsetName) => route`/projects/${project}/jobsets/${jobset}`;

export const jobsetQuery = (name: JobsetName) =>
  queryOptions({
    queryKey: [jobsetPath(name)],
    queryFn: () => getJson<Jobset>(jobsetPath(name)),
    meta: { topics: ["jobsets"] },
  });
