import { systemOf } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { UPLOADS_PROJECT, type EvaluationRun, type Recipe } from "@kiln/db/evaluations";
import { addBuiltSystems, readBuiltSystems } from "@kiln/db/jobsets";
import { readMachineStates } from "@kiln/db/machines";
import type { JobSelection } from "./discovery";

/** As with `nix build --system`, a list of systems takes the place of the caller's own. */
export function selectionOf({ selection, systems }: Recipe): JobSelection | undefined {
  if (!selection) return undefined;
  const { fragment } = selection;
  const own = fragment?.system ?? systemOf(process);
  return { ...selection, fragment: fragment && { attribute: fragment.attribute, systems: systems ?? [own] } };
}

/**
 * The systems that one run of a flake wants. Unless the recipe lists them, they are those of the machines and those that
 * the jobset has built, so that removing a machine cannot turn a broken commit green.
 */
export class WantedSystems {
  private readonly seen = new Set<string>();

  private constructor(
    private readonly sql: Sql,
    private readonly run: EvaluationRun,
    private readonly ofMachines: string[],
    /** Null for uploads: folders that merely share a name have no past to keep. */
    private readonly built: string[] | null,
  ) {}

  static async read(sql: Sql, run: EvaluationRun): Promise<WantedSystems> {
    const ofMachines = (await readMachineStates(sql)).flatMap((machine) => machine.systems);
    const built = run.project === UPLOADS_PROJECT ? null : await readBuiltSystems(sql, run.jobsetId);
    if (built?.length) await addBuiltSystems(sql, run, built);
    return new WantedSystems(sql, run, ofMachines, built);
  }

  /** Null stands for all. */
  get list(): string[] | null {
    const usual = [...new Set([...this.ofMachines, ...(this.built ?? [])])];
    return this.run.recipe.systems ?? (usual.length > 0 ? usual : null);
  }

  /** Takes note of the systems of jobs that were found. */
  async record(systems: string[], warn: (message: string) => void): Promise<void> {
    const { project, jobset, recipe } = this.run;
    for (const system of systems) {
      if (!this.built || this.seen.has(system)) continue;
      this.seen.add(system);
      if (this.ofMachines.includes(system)) {
        if (!this.built.includes(system)) await addBuiltSystems(this.sql, this.run, [system]);
      } else if (recipe.systems === null && this.built.includes(system)) {
        warn(
          `No machine has ${system} now. Its jobs wait for one, because this jobset has built that system. ` +
            `To do without it, list the others: kiln jobset set ${project}:${jobset} --system …`,
        );
      }
    }
  }
}
