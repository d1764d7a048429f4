import type { EvaluationsQuery, JobsQuery } from "@kiln/contracts";
import { infiniteQueryOptions, queryOptions } from "@tanstack/react-query";
import { request } from "./request";

export const evaluationsQuery = (filter: Partial<EvaluationsQuery>) =>
  queryOptions({
    queryKey: ["evaluations", filter],
    queryFn: () => request("GET /evaluations", { query: { limit: 30, ...filter } }),
    meta: { topics: ["evaluations", "builds"] },
  });

export const evaluationQuery = (id: number, live = true) =>
  queryOptions({
    queryKey: ["evaluation", id, live],
    queryFn: () => request("GET /evaluations/{id}", { path: { id } }),
    meta: { topics: live ? ["evaluations", "builds"] : [] },
  });

export const jobsQuery = (evaluation: number, { status, cursor }: Pick<JobsQuery, "status" | "cursor">) =>
  queryOptions({
    queryKey: ["jobs", evaluation, status, cursor],
    queryFn: () =>
      request("GET /evaluations/{id}/jobs", { path: { id: evaluation }, query: { status, cursor, limit: 100 } }),
    meta: { topics: ["evaluations", "builds"] },
  });

export const buildQuery = (id: number) =>
  queryOptions({
    queryKey: ["build", id],
    queryFn: () => request("GET /builds/{id}", { path: { id } }),
    meta: { topics: ["builds"] },
  });

export const stepsQuery = (build: number) =>
  infiniteQueryOptions({
    queryKey: ["steps", build],
    queryFn: ({ pageParam }) =>
      request("GET /builds/{id}/steps", { path: { id: build }, query: { cursor: pageParam || undefined, limit: 200 } }),
    initialPageParam: "",
    getNextPageParam: (page) => page.next,
    select: ({ pages }) => pages.flatMap((page) => page.items),
    // Why a step waits depends on the machines.
    meta: { topics: ["builds", "machines"] },
  });

export const stepQuery = (id: number) =>
  queryOptions({
    queryKey: ["step", id],
    queryFn: () => request("GET /steps/{id}", { path: { id } }),
    meta: { topics: ["builds", "machines"] },
  });

export const machinesQuery = (cursor: string | undefined) =>
  queryOptions({
    queryKey: ["machines", cursor],
    queryFn: () => request("GET /machines", { query: { cursor, limit: 100 } }),
    meta: { topics: ["machines", "builds"] },
  });

export const cacheQuery = queryOptions({
  queryKey: ["cache"],
  queryFn: () => request("GET /cache"),
  meta: { topics: [] },
});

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
