import type { AuditEntry, Member, Page, ProjectRole } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { FarmRefusal } from "../farm/http";
import { projectRoute, segment } from "../jobsets/address";
import { printRows } from "../terminal/listing";
import { printJson, tell } from "../terminal/output";
import { moment } from "../terminal/text";
import type { JsonOption } from "./jobsets";

const memberRoute = (project: string, user: string) => `${projectRoute(project)}/members/${segment(user, "a user")}`;

export async function listMembers(project: string, options: JsonOption): Promise<void> {
  const members = await new FarmClient().list<Member>(`${projectRoute(project)}/members`);
  if (options.json) {
    printJson({ members });
    return;
  }
  const rows = members.map(({ user, role }) => [user, role]);
  printRows(["USER", "ROLE"], rows, `No members. "kiln member set ${project} USER maintainer" adds one.`);
}

export async function setMember(project: string, user: string, role: ProjectRole, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  // Otherwise only the first `kiln build` creates it, which this user could not run.
  if (project === "uploads") await ensureProject(farm, project);
  const member = await farm.change<Member>("PUT", memberRoute(project, user), { role });
  if (options.json) printJson(member);
  tell(`${user} is a ${role} of ${project}`);
}

async function ensureProject(farm: FarmClient, name: string): Promise<void> {
  await farm.get(projectRoute(name)).catch((error: unknown) => {
    if (!(error instanceof FarmRefusal && error.httpStatus === 404)) throw error;
    return farm.change("POST", "/projects", { name });
  });
}

export async function removeMember(project: string, user: string): Promise<void> {
  await new FarmClient().change("DELETE", memberRoute(project, user));
  tell(`${user} is no longer a member of ${project}`);
}

export async function showAudit(project: string | undefined, options: JsonOption & { limit: number }): Promise<void> {
  const route = `${project === undefined ? "" : projectRoute(project)}/audit?limit=${options.limit}`;
  const { items: entries, next } = await new FarmClient().get<Page<AuditEntry>>(route);
  if (options.json) {
    printJson({ entries, more: next !== null });
    return;
  }
  const rows = entries.map(({ at, user, address, action }) => [moment(at), user, address, action]);
  printRows(["TIME", "USER", "ADDRESS", "ACTION"], rows, "Nothing has been recorded.");
}
