import { useQuery } from "@tanstack/react-query";
import { useParams } from "@tanstack/react-router";
import { request } from "../../api/request";

/** The project whose settings are open, and the path parameters of its routes. */
export function useProject() {
  const { project } = useParams({ from: "/projects/$project/settings" });
  const path = { project };
  const query = useQuery({
    queryKey: ["project", project],
    queryFn: () => request("GET /projects/{project}", { path }),
    meta: { topics: ["jobsets"] },
  });
  return { project, path, query };
}
