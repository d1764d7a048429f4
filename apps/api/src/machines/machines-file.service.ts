import { availableParallelism } from "node:os";
import { syncMachines, type Sql } from "@kiln/db";
import { readMachinesFile } from "@kiln/machines";
import type { MachineEntry } from "@kiln/nix-core";
import { Bus } from "@kiln/queue";
import { SETTINGS, SQL } from "@kiln/server";
import { StartError, type Settings } from "@kiln/settings";
import { Inject, Injectable, type OnModuleInit } from "@nestjs/common";
import { HostNixService } from "../evaluations/host-nix.service";

/** Makes the machines file's entries the farm's machines. */
@Injectable()
export class MachinesFileService implements OnModuleInit {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly nix: HostNixService,
  ) {}

  async onModuleInit(): Promise<void> {
    const path = this.settings.KILN_MACHINES_FILE;
    const contents = path === undefined ? null : await readMachinesFile(path);
    if (contents?.problems.length) {
      throw new StartError(
        contents.problems.map(({ file, line, message }) => `${file}:${line}: ${message}`).join("\n"),
      );
    }
    // Of several APIs only one may have the file. `kiln up` is alone, so without a file it has no such machines.
    const listed = contents?.resolved ?? (this.settings.KILN_BUILD_LOCALLY ? [] : null);
    await syncMachines(this.sql, listed, await this.fallback());
    this.bus.send("machines");
  }

  /** The machine of a farm that has no other. */
  async fallback(): Promise<MachineEntry | null> {
    if (!this.settings.KILN_BUILD_LOCALLY) return null;
    const { systems, features } = await this.nix.config();
    return {
      name: "localhost",
      systems,
      key: null,
      maxJobs: availableParallelism(),
      speed: 1,
      supportedFeatures: [...new Set([...features, "ca-derivations"])],
      mandatoryFeatures: [],
      hostKey: null,
    };
  }
}
