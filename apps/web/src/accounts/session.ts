import { queryOptions, useQuery } from "@tanstack/react-query";
import { request } from "../api/request";

export const sessionQuery = queryOptions({
  queryKey: ["session"],
  queryFn: () => request("GET /session"),
  // Another tab may have logged in or out.
  refetchOnWindowFocus: "always",
  meta: { topics: [] },
});

/** Undefined until the farm has answered. */
export const useSession = () => useQuery(sessionQuery).data;

export const useIsAdministrator = () => useSession()?.administrator ?? false;

/** Only decides which controls are shown. The farm checks every request itself. */
export function useIsMaintainer(project: string): boolean {
  const session = useSession();
  if (!session) return false;
  return session.administrator || session.roles.some((held) => held.project === project && held.role === "maintainer");
}
