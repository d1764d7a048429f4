import type { ProjectRole } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { FarmRefusal } from "../farm/http";
import { type JsonOption, printJson, printStderr } from "../terminal/output";
import { printRows } from "../terminal/table";
import { timestamp } from "../terminal/text";

export async function listMembers(project: string, options: JsonOption): Promise<void> {
  const members = await new FarmClient().list("GET /projects/{project}/members", { path: { project } });
  if (options.json) {
    printJson({ members });
    return;
  }
  const rows = members.map(({ user, role }) => [user, role]);
  printRows(["USER", "ROLE"], rows, `No members. "kiln member set ${project} USER maintainer" adds one.`);
}

export async function setMember(project: string, user: string, role: ProjectRole, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  // The project "uploads" is normally created by the first `kiln build`, which this user cannot run without the role.
  if (project === "uploads") await ensureProject(farm, project);
  const member = await farm.request("PUT /projects/{project}/members/{user}", {
    path: { project, user },
    body: { role },
  });
  if (options.json) printJson(member);
  printStderr(`${user} is a ${role} of ${project}`);
}

async function ensureProject(farm: FarmClient, name: string): Promise<void> {
  await farm.request("GET /projects/{project}", { path: { project: name } }).catch((error: unknown) => {
    if (!(error instanceof FarmRefusal && error.httpStatus === 404)) throw error;
    return farm.request("POST /projects", { body: { name } });
  });
}

export async function removeMember(project: string, user: string): Promise<void> {
  await new FarmClient().request("DELETE /projects/{project}/members/{user}", { path: { project, user } });
  printStderr(`${user} is no longer a member of ${project}`);
}

export async function showAudit(project: string | undefined, options: JsonOption & { limit: number }): Promise<void> {
  const farm = new FarmClient();
  const query = { limit: options.limit };
  const { items: entries, next } = await (project === undefined
    ? farm.request("GET /audit", { query })
    : farm.request("GET /projects/{project}/audit", { path: { project }, query }));
  if (options.json) {
    printJson({ entries, more: next !== null });
    return;
  }
  const rows = entries.map(({ at, user, address, action }) => [timestamp(at), user, address, action]);
  printRows(["TIME", "USER", "ADDRESS", "ACTION"], rows, "Nothing has been recorded.");
}
