import type {
  Build,
  CacheInfo,
  Evaluation,
  EvaluationsQuery,
  Job,
  JobsQuery,
  Machine,
  Page,
  Step,
} from "@kiln/contracts";
import { infiniteQueryOptions, queryOptions } from "@tanstack/react-query";
import { getJson } from "./request";

export const evaluationsQuery = (filter: Partial<EvaluationsQuery>) =>
  queryOptions({
    queryKey: ["evaluations", filter],
    queryFn: () => getJson<Page<Evaluation>>("/evaluations", { limit: 30, ...filter }),
    meta: { topics: ["evaluations", "builds"] },
  });

export const evaluationQuery = (id: number, live = true) =>
  queryOptions({
    queryKey: ["evaluation", id, live],
    queryFn: () => getJson<Evaluation>(`/evaluations/${id}`),
    meta: { topics: live ? ["evaluations", "builds"] : [] },
  });

export const jobsQuery = (evaluation: number, { status, cursor }: Pick<JobsQuery, "status" | "cursor">) =>
  queryOptions({
    queryKey: ["jobs", evaluation, status, cursor],
    queryFn: () => getJson<Page<Job>>(`/evaluations/${evaluation}/jobs`, { status, cursor, limit: 100 }),
    meta: { topics: ["evaluations", "builds"] },
  });

export const buildQuery = (id: number) =>
  queryOptions({
    queryKey: ["build", id],
    queryFn: () => getJson<Build>(`/builds/${id}`),
    meta: { topics: ["builds"] },
  });

export const stepsQuery = (build: number) =>
  infiniteQueryOptions({
    queryKey: ["steps", build],
    queryFn: ({ pageParam }) =>
      getJson<Page<Step>>(`/builds/${build}/steps`, { cursor: pageParam || undefined, limit: 200 }),
    initialPageParam: "",
    getNextPageParam: (page) => page.next,
    select: ({ pages }) => pages.flatMap((page) => page.items),
    // Why a step waits depends on the machines.
    meta: { topics: ["builds", "machines"] },
  });

export const stepQuery = (id: number) =>
  queryOptions({
    queryKey: ["step", id],
    queryFn: () => getJson<Step>(`/steps/${id}`),
    meta: { topics: ["builds", "machines"] },
  });

export const machinesQuery = (cursor: string | undefined) =>
  queryOptions({
    queryKey: ["machines", cursor],
    queryFn: () => getJson<Page<Machine>>("/machines", { cursor, limit: 100 }),
    meta: { topics: ["machines", "builds"] },
  });

export const cacheQuery = queryOptions({
  queryKey: ["cache"],
  queryFn: () => getJson<CacheInfo>("/cache"),
  meta: { topics: [] },
});
