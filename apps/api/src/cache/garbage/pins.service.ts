import type { Build } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import { setPinned } from "@kiln/db/garbage";
import { Bus } from "@kiln/queue";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { found } from "../../platform";

@Injectable()
export class PinsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
  ) {}

  async set(id: number, pinned: boolean): Promise<Build> {
    await setPinned(this.sql, id, pinned);
    this.bus.send("steps");
    return found(await findBuild(this.sql, id), `build ${id}`);
  }
}
