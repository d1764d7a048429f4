import type { Topic } from "@kiln/contracts";
import { QueryClient } from "@tanstack/react-query";
import { ApiError } from "./request";

declare module "@tanstack/react-query" {
  interface Register {
    /** A query is asked again when one of its topics changes. */
    queryMeta: { topics: Topic[] };
  }
}

export function createQueryClient(): QueryClient {
  return new QueryClient({
    defaultOptions: {
      queries: {
        // The farm says when an answer is out of date.
        staleTime: Infinity,
        // A farm on this computer answers while the browser thinks that it is offline.
        networkMode: "always",
        retry: (failures, error) => failures < 2 && !(error instanceof ApiError && error.status < 500),
      },
    },
  });
}
