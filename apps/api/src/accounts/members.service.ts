import type { Member, Membership, Page, PageQuery } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { listMembers, removeMember, setMember } from "@kiln/db/accounts";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { found, toPage } from "../platform";
import { UsersService } from "./users.service";

@Injectable()
export class MembersService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly users: UsersService,
  ) {}

  async list(project: string, { cursor = "", limit }: PageQuery): Promise<Page<Member>> {
    return toPage(await listMembers(this.sql, project, cursor, limit + 1), limit, ({ user }) => user);
  }

  async set(project: string, user: string, { role }: Membership): Promise<Member> {
    const { id, name } = await this.users.account(user);
    await setMember(this.sql, project, id, role);
    return { user: name, role };
  }

  async remove(project: string, user: string): Promise<void> {
    const { id } = await this.users.account(user);
    found((await removeMember(this.sql, project, id)) || null, `member ${user} of ${project}`);
  }
}
