import type { Member, ProjectRole, Session } from "@kiln/contracts";
import type { Queries } from "../connect";

export const listMembers = (sql: Queries, project: string, after: string, limit: number) => sql<Member[]>`
  select users.name as user, role from members join users on users.id = user_id
  where project_id = (select id from projects where name = ${project}) and users.name > ${after}
  order by users.name limit ${limit}`;

export const listRoles = (sql: Queries, userId: number) => sql<Session["roles"]>`
  select projects.name as project, role from members join projects on projects.id = project_id
  where user_id = ${userId} order by projects.name`;

export async function setMember(sql: Queries, project: string, userId: number, role: ProjectRole): Promise<void> {
  await sql`
    insert into members (project_id, user_id, role) select id, ${userId}, ${role} from projects where name = ${project}
    on conflict (project_id, user_id) do update set role = excluded.role`;
}

export async function removeMember(sql: Queries, project: string, userId: number): Promise<boolean> {
  const removed = await sql`
    delete from members where project_id = (select id from projects where name = ${project}) and user_id = ${userId}`;
  return removed.count > 0;
}
