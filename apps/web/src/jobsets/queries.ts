import { queryOptions } from "@tanstack/react-query";
import { request } from "../api/request";

export interface JobsetName {
  project: string;
  jobset: string;
}

export const jobsetQuery = ({ project, jobset }: JobsetName) =>
  queryOptions({
    queryKey: ["jobset", project, jobset],
    queryFn: () => request("GET /projects/{project}/jobsets/{jobset}", { path: { project, jobset } }),
    meta: { topics: ["jobsets"] },
  });
