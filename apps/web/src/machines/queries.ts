import type { Machine, MachinesSetup, MachinesUsage } from "@kiln/contracts";
import { queryOptions } from "@tanstack/react-query";
import { getJson } from "../api/request";

export const machineQuery = (id: number) =>
  queryOptions({
    queryKey: ["machine", id],
    queryFn: () => getJson<Machine>(`/machines/${id}`),
    meta: { topics: ["machines", "builds"] },
  });

export const setupQuery = queryOptions({
  queryKey: ["machines-setup"],
  queryFn: () => getJson<MachinesSetup>("/machines/setup"),
  meta: { topics: ["machines"] },
});

export const usageQuery = queryOptions({
  queryKey: ["machines-usage"],
  queryFn: () => getJson<MachinesUsage>("/machines/usage"),
  // It reads a day of attempts, and moves with the clock more than with any one build.
  refetchInterval: 60_000,
  staleTime: 10_000,
  meta: { topics: [] },
});
