import type { Topic } from "@kiln/contracts";
import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";
import { sessionQuery } from "../accounts/session";
import { ApiError } from "./request";

declare module "@tanstack/react-query" {
  interface Register {
    /** A query is asked again when one of its topics changes. */
    queryMeta: { topics: Topic[] };
  }
}

export function createQueryClient(): QueryClient {
  // A refusal is the only sign that a session has ended or a role is gone. What is private is then "not found".
  function onError(error: Error) {
    if (error instanceof ApiError && [401, 403, 404].includes(error.status)) {
      void client.invalidateQueries({ queryKey: sessionQuery.queryKey });
    }
  }
  const client: QueryClient = new QueryClient({
    queryCache: new QueryCache({
      onError: (error, { queryKey }) => queryKey !== sessionQuery.queryKey && onError(error),
    }),
    mutationCache: new MutationCache({ onError }),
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
  return client;
}
