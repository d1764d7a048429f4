import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Job, Page } from "@kiln/contracts";
import type { Scene } from "./checker";
import { runsOn } from "./records";

/**
 * The folder that a run leaves if it fails. Processes log into it from their first line, so that it also explains a run
 * that never got as far as its checks.
 */
export class Evidence {
  readonly folder: string;

  constructor(name: string) {
    this.folder = fileURLToPath(new URL(`../../test-results/${name}`, import.meta.url));
    this.discard();
    mkdirSync(this.folder, { recursive: true });
  }

  save(name: string, records: unknown[]): void {
    writeFileSync(join(this.folder, name), records.map((record) => `${JSON.stringify(record)}\n`).join(""));
  }

  async saveScene({ cluster, faults, machines }: Scene): Promise<void> {
    this.save("faults", faults);
    this.save("runs", machines.flatMap(runsOn));
    const items = async <T>(path: string) => (await cluster.farm.api<Page<T>>("GET", path)).items;
    this.save("machines", await items("/machines"));
    const steps = [];
    for (const { id } of await items<{ id: number }>("/evaluations")) {
      for (const { build } of await items<Job>(`/evaluations/${id}/jobs?limit=5000`)) {
        steps.push(...(await items(`/builds/${build}/steps?limit=1`)));
      }
    }
    this.save("steps", steps);
  }

  discard(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }
}
