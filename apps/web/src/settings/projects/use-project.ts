import type { Project } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { useParams } from "@tanstack/react-router";
import { getJson, route } from "../../api/request";

/** The project whose settings are open, and its route in the API. */
export function useProject() {
  const { project } = useParams({ from: "/projects/$project/settings" });
  const path = route`/projects/${project}`;
  const query = useQuery({
    queryKey: ["project", project],
    queryFn: () => getJson<Project>(path),
    meta: { topics: ["jobsets"] },
  });
  return { project, path, query };
}
