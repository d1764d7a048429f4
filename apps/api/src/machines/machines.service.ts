import type { Machine, Page, PageQuery } from "@kiln/contracts";
import { listMachines, type Sql } from "@kiln/db";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { numericCursor, toPage } from "../http/parameters";

@Injectable()
export class MachinesService {
  constructor(@Inject(SQL) private readonly sql: Sql) {}

  async list({ cursor, limit }: PageQuery): Promise<Page<Machine>> {
    const machines = await listMachines(this.sql, { after: numericCursor(cursor, 0), limit: limit + 1 });
    return toPage(machines, limit, ({ id }) => id);
  }
}
