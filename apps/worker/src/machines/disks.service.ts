import type { Sql } from "@kiln/db";
import { clearMachinePaths } from "@kiln/db/cache";
import { parseAddress } from "@kiln/nix-core";
import { faultLog, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import { FleetService } from "./fleet.service";

/** The pause between collections on one machine, whose disk may be full of things that are not garbage. */
const PAUSE_MS = 10 * 60_000;

/** Collects garbage on machines whose disks run low. */
@Injectable()
export class DisksService {
  private readonly notBefore = new Map<number, number>();
  private readonly report = faultLog("machines");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly fleet: FleetService,
  ) {}

  /** Returns at once: the machine goes on building meanwhile. */
  collectIfLow(id: number, freeDisk: number): void {
    const threshold = this.settings.KILN_MACHINE_MIN_FREE_MIB * 1024 ** 2;
    if (freeDisk >= threshold || performance.now() < (this.notBefore.get(id) ?? 0)) return;
    this.notBefore.set(id, Infinity);
    void this.collect(id, 2 * threshold - freeDisk)
      .catch(this.report)
      .finally(() => this.notBefore.set(id, performance.now() + PAUSE_MS));
  }

  private collect(id: number, bytes: number): Promise<void> {
    return this.fleet.use(id, async (link, { name }) => {
      const hostsOwnStore =
        parseAddress(name).kind === "local" && (await this.fleet.access.localStore()).reason === null;
      if (hostsOwnStore) return;
      await link.collectGarbage(bytes);
      await clearMachinePaths(this.sql, id);
    });
  }
}
