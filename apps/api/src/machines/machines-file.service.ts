import { watch, type FSWatcher } from "node:fs";
import { availableParallelism } from "node:os";
import { basename, dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { MachinesSetup } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { forgetMachinesFile, recordFileProblems, syncMachines } from "@kiln/db/machines";
import { HostNix } from "@kiln/evaluation";
import { MachinesFileError, readMachinesFile } from "@kiln/machines";
import { unusedParts, type MachineEntry } from "@kiln/nix-core";
import { Bus } from "@kiln/queue";
import { faultLog, log, notice, ReconcileLoop, SETTINGS, SQL } from "@kiln/server";
import { StartError, type Settings } from "@kiln/settings";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";

/** An editor may empty a file before it writes it, so an edit counts once the file has stayed the same this long. */
const SETTLE_MS = 250;

interface Snapshot {
  machines: MachineEntry[];
  problems: MachinesSetup["problems"];
  files: string[];
}

/** Keeps the farm's machines in sync with the machines file. */
@Injectable()
export class MachinesFileService implements OnModuleInit, OnModuleDestroy {
  private loop: ReconcileLoop | undefined;
  private applied: Snapshot | undefined;
  private watchers: FSWatcher[] = [];
  private readonly report = faultLog("machines file");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly nix: HostNix,
  ) {}

  async onModuleInit(): Promise<void> {
    const path = this.settings.KILN_MACHINES_FILE;
    if (path === undefined) {
      // When several APIs run, another one may have the file, so its machines are left alone. `kiln up` runs the only
      // API, so having no file there means that the machines from a file must go.
      if (this.settings.KILN_BUILD_LOCALLY) await forgetMachinesFile(this.sql, await this.fallback());
      else await syncMachines(this.sql, null, null);
      this.bus.send("machines");
      return;
    }
    this.loop = new ReconcileLoop("machines file", () => this.reread(path));
    await this.apply(await read(path));
    this.loop.wake();
  }

  async onModuleDestroy(): Promise<void> {
    await this.loop?.stop();
    this.watch([]);
  }

  /** Returns the local machine, which the farm uses while it has no other. */
  async fallback(): Promise<MachineEntry | null> {
    if (!this.settings.KILN_BUILD_LOCALLY) return null;
    const [{ systems, features }, experimental] = await Promise.all([this.nix.config(), this.nix.buildFeatures()]);
    const implied = experimental.filter((name) => name === "ca-derivations");
    return {
      name: "localhost",
      systems,
      key: null,
      maxJobs: availableParallelism(),
      speed: 1,
      supportedFeatures: [...new Set([...features, ...implied])],
      mandatoryFeatures: [],
      hostKey: null,
    };
  }

  private async reread(path: string): Promise<void> {
    const snapshot = await read(path);
    if (isDeepStrictEqual(snapshot, this.applied)) return;
    await sleep(SETTLE_MS);
    if (isDeepStrictEqual(snapshot, await read(path))) await this.apply(snapshot);
    else this.loop?.wake();
  }

  private async apply(snapshot: Snapshot): Promise<void> {
    const { machines, problems, files } = snapshot;
    if (problems.length === 0) {
      await syncMachines(this.sql, machines, await this.fallback());
      for (const machine of machines) for (const part of unusedParts(machine)) log("warn", `${machine.name}: ${part}`);
    } else {
      const lines = problems.map(({ file, line, message }) =>
        line === null ? message : `${file}:${line}: ${message}`,
      );
      if (!(await recordFileProblems(this.sql, problems))) throw new StartError(lines.join("\n"));
      await syncMachines(this.sql, null, await this.fallback());
      notice([...lines, "The last good list of machines stays."].join("\n"));
    }
    this.applied = snapshot;
    this.watch(files);
    this.bus.send("machines");
  }

  /**
   * Watches the folders, because editors replace files. The loop's periodic run finds what a watch misses, such as a
   * changed symlink.
   */
  private watch(files: readonly string[]): void {
    for (const watcher of this.watchers) watcher.close();
    this.watchers = [...new Set(files.map((file) => dirname(file)))].flatMap((folder) => {
      try {
        const names = new Set<string | null>(files.map((file) => basename(file)));
        return [watch(folder, (_, name) => names.has(name) && this.loop?.wake()).on("error", this.report)];
      } catch (error) {
        this.report(error);
        return [];
      }
    });
  }
}

async function read(path: string): Promise<Snapshot> {
  try {
    const { resolved, problems, files } = await readMachinesFile(path);
    return { machines: resolved, problems: problems.slice(0, 100), files };
  } catch (error) {
    if (!(error instanceof MachinesFileError)) throw error;
    return { machines: [], problems: [{ file: path, line: null, message: error.message }], files: [path] };
  }
}
