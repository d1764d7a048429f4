import type { Topic } from "@kiln/contracts";
import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";
import { sessionQuery } from "../accounts/session";
import { ApiError } from "../api/request";

declare module "@tanstack/react-query" {
  interface Register {
    /** A query is asked again when one of its topics changes. */
    queryMeta: { topics: Topic[] };
  }
}

export function createQueryClient(): QueryClient {
  // A refused request is the only sign that a session has expired or a role was revoked. Private things then give 404.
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
        // The farm's event stream says when an answer is out of date.
        staleTime: Infinity,
        // A farm on this computer answers while the browser thinks that it is offline.
        networkMode: "always",
        retry: (failures, error) => failures < 2 && !(error instanceof ApiError && error.status < 500),
      },
    },
  });
  return client;
}
