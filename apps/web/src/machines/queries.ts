import { queryOptions } from "@tanstack/react-query";
import { request } from "../api/request";

export const machineQuery = (id: number) =>
  queryOptions({
    queryKey: ["machine", id],
    queryFn: () => request("GET /machines/{id}", { path: { id } }),
    meta: { topics: ["machines", "builds"] },
  });

export const setupQuery = queryOptions({
  queryKey: ["machines-setup"],
  queryFn: () => request("GET /machines/setup"),
  meta: { topics: ["machines"] },
});

export const usageQuery = queryOptions({
  queryKey: ["machines-usage"],
  queryFn: () => request("GET /machines/usage"),
  // This route reads a whole day of attempts and changes little with each build, so it is polled instead of following
  // events.
  refetchInterval: 60_000,
  staleTime: 10_000,
  meta: { topics: [] },
});
