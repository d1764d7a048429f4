import { useMutation, useQueryClient } from "@tanstack/react-query";

/** A change of the farm. Afterwards everything on the page is asked for again, since not every change is an event. */
export function useChange<Result, Input = void>(change: (input: Input) => Promise<Result>) {
  const client = useQueryClient();
  return useMutation({ mutationFn: change, networkMode: "always", onSuccess: () => void client.invalidateQueries() });
}
