import type { Credential, Jobset, NewJobset, NewProject, Page } from "@kiln/contracts";
import { ApiError, findJson, getJson, route, send } from "../../api/request";

/** Creates the project too if it is missing, and takes it away again if the farm refuses the jobset. */
export async function addJobset(project: NewProject, jobset: NewJobset, credential: Credential | null): Promise<void> {
  const path = route`/projects/${project.name}`;
  // Asked first, so that a jobset's credential is not replaced by a form that then fails.
  if (await findJson(path + route`/jobsets/${jobset.name}`)) {
    throw new Error(`The jobset ${project.name}:${jobset.name} exists already. Choose another name.`);
  }
  const isNew = !(await findJson(path));
  if (isNew) await send("POST", "/projects", project);
  else if (project.private)
    throw new Error(`The project ${project.name} exists already. Its settings say who sees it.`);
  try {
    if (credential) await send("PUT", `${path}/credentials`, credential);
    await send("POST", `${path}/jobsets`, jobset);
  } catch (error) {
    if (isNew && error instanceof ApiError) {
      const { items } = await getJson<Page<Jobset>>("/jobsets", { project: project.name });
      if (items.length === 0) await send("DELETE", path);
    }
    throw error;
  }
}
