import type { Credential, NewJobset, NewProject } from "@kiln/contracts";
import { ApiError, find, request } from "../../api/request";

/** Creates the project too if it is missing, and deletes it again if the farm refuses the jobset. */
export async function addJobset(project: NewProject, jobset: NewJobset, credential: Credential | null): Promise<void> {
  const path = { project: project.name };
  // This is checked first, so that a form that is going to fail does not replace the existing jobset's credential.
  if (await find("GET /projects/{project}/jobsets/{jobset}", { path: { ...path, jobset: jobset.name } })) {
    throw new Error(`The jobset ${project.name}:${jobset.name} exists already. Choose another name.`);
  }
  const isNew = !(await find("GET /projects/{project}", { path }));
  if (isNew) await request("POST /projects", { body: project });
  else if (project.private)
    throw new Error(`The project ${project.name} exists already. Its settings say who sees it.`);
  try {
    if (credential) await request("PUT /projects/{project}/credentials", { path, body: credential });
    await request("POST /projects/{project}/jobsets", { path, query: { readCiConfig: true }, body: jobset });
  } catch (error) {
    if (isNew && error instanceof ApiError) {
      const { items } = await request("GET /jobsets", { query: { project: project.name } });
      if (items.length === 0) await request("DELETE /projects/{project}", { path });
    }
    throw error;
  }
}
