import { UploadStore } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import type { Recipe } from "@kiln/db/evaluations";
import { holdInputBuild } from "@kiln/db/garbage";
import { findLatestSuccess, findProject, type JobName } from "@kiln/db/jobsets";
import type { Settings } from "@kiln/settings";
import { InputError, isOwnJob, withInputName, type JobsetAddress, type ParsedInput, type RecipeInput } from "./parse";
import { copyPath } from "./path-input";
import { Repositories } from "./repositories";

/** Finds the exact revision that each input has now. */
export class InputLocker {
  constructor(
    private readonly sql: Sql,
    private readonly settings: Settings,
    private readonly uploads: UploadStore,
    private readonly repositories: Repositories,
  ) {}

  /** Locks the inputs that have no revision yet, and lists each one's commits since `previous`. */
  async lock(inputs: ReadonlyMap<string, RecipeInput>, owner: JobsetAddress, signal: AbortSignal, previous?: Recipe) {
    const locked = new Map<string, RecipeInput>();
    for (const [name, { stored, parsed }] of inputs) {
      try {
        if (await this.awaitsOwnJob(parsed, owner)) continue;
        if (parsed.type === "path" && stored.revision === null) {
          const copier = {
            sql: this.sql,
            uploads: this.uploads,
            maxBytes: this.settings.KILN_MAX_UPLOAD_MIB * 1024 ** 2,
          };
          const copy = await copyPath(copier, parsed.value, previous?.inputs[name], signal);
          locked.set(name, { stored: { ...stored, ...copy }, parsed });
          continue;
        }
        const revision = stored.revision ?? (await this.revisionOf(parsed, owner, signal));
        const before = previous?.inputs[name]?.type === "git" ? previous.inputs[name].revision : null;
        const input = { ...stored, revision };
        if (parsed.type === "git" && revision && before && before !== revision) {
          const access = await this.repositories.access(owner.project, signal);
          const range = await this.repositories.mirrors.commitsBetween(parsed.source, before, revision, access);
          if (range) {
            const { commits, ...counts } = range;
            input.commits = commits;
            input.since = { revision: before, ...counts };
          }
        }
        locked.set(name, { stored: input, parsed });
      } catch (error) {
        throw withInputName(name, error);
      }
    }
    return locked;
  }

  /** A jobset's own job cannot succeed before the jobset is evaluated, so until then the expression goes without. */
  private async awaitsOwnJob(input: ParsedInput, owner: JobsetAddress): Promise<boolean> {
    if (input.type !== "build" || typeof input.build === "number" || !isOwnJob(input.build, owner)) return false;
    return (await findLatestSuccess(this.sql, input.build)) === null;
  }

  private async revisionOf(input: ParsedInput, owner: JobsetAddress, signal: AbortSignal): Promise<string | null> {
    switch (input.type) {
      case "git":
        return this.repositories.mirrors.resolve(input.source, await this.repositories.access(owner.project, signal));
      case "build":
        return String(await this.heldSuccess(input.build, owner));
      case "path":
      case "upload":
      case "string":
      case "nix":
      case "boolean":
        return null;
    }
  }

  /**
   * Finds the build and protects it from garbage collection. The collector keeps each job's latest success, so a build that
   * is still the latest after the hold was taken cannot have been collected in between.
   */
  private async heldSuccess(build: JobName | number, owner: JobsetAddress): Promise<number> {
    for (let held: number | undefined; ;) {
      const id = await this.success(build, owner);
      if (id === held) return id;
      await holdInputBuild(this.sql, (held = id));
    }
  }

  /** To any other project, the builds of a private one do not exist. */
  private async success(build: JobName | number, owner: JobsetAddress): Promise<number> {
    const shares = async (project: string) =>
      project === owner.project || (await findProject(this.sql, project))?.private === false;
    if (typeof build === "number") {
      const found = await findBuild(this.sql, build);
      if (found?.status === "succeeded" && (await shares(found.project))) return build;
      throw new InputError(`there is no successful build ${build}`);
    }
    const id = (await shares(build.project)) ? await findLatestSuccess(this.sql, build) : null;
    if (id === null)
      throw new InputError(
        `the job ${build.project}:${build.jobset}:${build.job} has not succeeded yet, or is private`,
      );
    return id;
  }
}
