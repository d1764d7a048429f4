import { buffer } from "node:stream/consumers";
import { NarSources } from "@kiln/cache";
import type { JobsetSettings, LockedInput, Project } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import { readClosure } from "@kiln/db/cache";
import {
  changeJobset,
  declareJobsets,
  findJobset,
  findLatestSuccess,
  findProject,
  labelDeclared,
  undeclaredSettings,
  type Check,
  type DeclaredJobset,
  type JobName,
} from "@kiln/db/jobsets";
import { InputError, unlocked, unusedWords } from "@kiln/evaluation";
import { NarScanner, parseStorePath, type NarEntry } from "@kiln/nix-core";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluatorService } from "../../platform";
import { checkSettings, DEFAULT_SETTINGS } from "../jobsets/recipe";
import { MAX_DECLARATION_BYTES, parseDeclaration } from "./parse-declaration";
import { firstWarnings } from "./unused-keys";

const TOO_LARGE = `is larger than ${MAX_DECLARATION_BYTES / 1024 ** 2} MiB`;

export interface Generator {
  settings: JobsetSettings;
  /** The inputs that Hydra passes to every generator. */
  inputs: Record<string, LockedInput>;
}

/** Keeps a declarative project's jobsets in sync with its declaration. An invalid declaration changes none of them. */
@Injectable()
export class DeclarationsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly evaluator: EvaluatorService,
    private readonly nars: NarSources,
  ) {}

  /** Applies the project's file if it is a list of jobsets, and otherwise returns the jobset that generates the list. */
  async read(check: Check, signal: AbortSignal): Promise<Generator | null> {
    const project = await findProject(this.sql, check.project);
    if (!project?.declaration) return null;
    const { input, file } = project.declaration;
    const owner = { project: check.project, jobset: check.jobset };
    const wanted = { owner, name: "declaration", input, file, maxBytes: MAX_DECLARATION_BYTES };
    const { bytes, revision } = await this.evaluator.call("readInputFile", wanted, signal);
    const declaration = parseDeclaration(bytes, file, project.name);
    const warn = (warnings: string[]) => labelDeclared(this.sql, project.name, { [check.jobset]: { warnings } });
    if (declaration.kind === "list") {
      await this.apply(project, declaration.jobsets, file);
      await warn([]);
      await changeJobset(this.sql, check.jobsetId, { ...DEFAULT_SETTINGS, source: null });
      return null;
    }
    const own = (await findJobset(this.sql, project.name, check.jobset))?.jobset ?? DEFAULT_SETTINGS;
    const settings = { ...declaration.settings, ...undeclaredSettings(own), enabled: true, oneShot: false };
    // As in Hydra, the generator's expression may lie beside the declaration.
    if (settings.source.kind === "file" && settings.source.input === "declInput") {
      settings.inputs = { declInput: input, ...settings.inputs };
    }
    this.checkJobset(project, check.jobset, settings, file);
    await changeJobset(this.sql, check.jobsetId, settings);
    await warn(declaration.warnings);
    const projectName = unlocked({ type: "string", value: project.name });
    return { settings, inputs: { declInput: { ...unlocked(input), revision }, projectName } };
  }

  /** Applies the output of the generator's latest successful build, if there is one. */
  async applyGenerated(job: JobName, signal: AbortSignal): Promise<void> {
    const id = await findLatestSuccess(this.sql, job);
    const project = await findProject(this.sql, job.project);
    if (id === null || !project) return;
    const where = `The output of build ${id}`;
    const declaration = parseDeclaration(await this.readOutput(id, where, signal), where, project.name);
    if (declaration.kind !== "list") throw new InputError(`${where} must map names to jobsets`);
    await this.apply(project, declaration.jobsets, where);
  }

  private async apply(project: Project, jobsets: Map<string, DeclaredJobset>, where: string): Promise<void> {
    for (const [name, { settings }] of jobsets) this.checkJobset(project, name, settings, `${where}, jobset "${name}"`);
    const all = [...jobsets].flatMap(([name, { settings, warnings }]) =>
      [...warnings, ...unusedWords(settings.inputs)].map((warning) => `Jobset ${name}: ${warning}`),
    );
    await declareJobsets(this.sql, project.name, jobsets, firstWarnings(all));
  }

  private checkJobset(project: Project, jobset: string, settings: JobsetSettings, where: string): void {
    try {
      checkSettings(settings, { project: project.name, jobset }, project.allowLocalInputs);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${where}: ${error.message}`) : error;
    }
  }

  private async readOutput(buildId: number, where: string, signal: AbortSignal): Promise<Buffer> {
    const out = (await findBuild(this.sql, buildId))?.outputs.out;
    const source = out && (await readClosure(this.sql, [parseStorePath(out)])).found.find(({ path }) => path === out);
    if (!source) throw new InputError(`${where} is not in the cache`);
    if (source.narSize > MAX_DECLARATION_BYTES) throw new InputError(`${where} ${TOO_LARGE}`);
    const nar = await buffer(this.nars.read(source, signal));
    const entries: NarEntry[] = [];
    new NarScanner((entry) => entries.push(entry)).write(nar);
    const [top] = entries;
    if (top?.type !== "regular") throw new InputError(`${where} must be a JSON file`);
    return nar.subarray(top.offset, top.offset + top.size);
  }
}
