import { useMutation, useQueryClient } from "@tanstack/react-query";

/**
 * Runs a request that changes something. Afterwards every query is refetched, because not every change causes an event.
 */
export function useChange<Result, Input = void>(change: (input: Input) => Promise<Result>) {
  const client = useQueryClient();
  return useMutation({ mutationFn: change, networkMode: "always", onSuccess: () => void client.invalidateQueries() });
}
