import type { Realised } from "@kiln/db/cache";
import type { Floating, Outputs, PlannedStep } from "@kiln/db/steps";
import { FormatError, pathName, type DrvHash, type StorePath } from "@kiln/nix-core";
import type { DrvFile } from "./read-derivation";
import type { Availability } from "./upstreams";

export interface Lookups {
  read(drvPath: StorePath): DrvFile;
  /** Keeps from the garbage collector whatever is found under these paths and hashes from now on. */
  hold(names: string[]): Promise<void>;
  /** The paths that are in the index, which is the table of what Kiln knows its cache to have. */
  indexed(paths: StorePath[]): Promise<Set<StorePath>>;
  /** Of paths that the index lacks, those that another writer has left in the cache. */
  adopt(paths: StorePath[]): Promise<Set<StorePath>>;
  realised(hashes: DrvHash[]): Promise<Realised>;
  /** Derivations whose steps are unfinished or have a cached failure. The walk stops at them. */
  unfinishedOrFailed(drvPaths: StorePath[]): Promise<Set<StorePath>>;
  upstream(paths: StorePath[]): Promise<Availability>;
}

/** A derivation, and the names of those of its outputs that something needs. Null means all. */
type Need = readonly [StorePath, readonly string[] | null];

/**
 * When a level is small, its dependencies are looked up with it, up to this many derivations in all, so that a long
 * chain takes few queries.
 */
const LOOK_AHEAD = 64;

/** Walks down from jobs, a level at a time, and stops wherever the needed outputs are in a cache. */
export class DerivationWalk {
  /** Derivations that Kiln cannot take, with the reason. */
  readonly refused = new Map<StorePath, string>();
  private readonly files = new Map<StorePath, DrvFile>();
  private readonly available = new Map<StorePath, boolean>();
  private readonly indexed = new Map<StorePath, boolean>();
  private readonly realised: Realised = new Map();
  private readonly unanswered = new Set<StorePath>();
  private readonly unfinishedOrFailed = new Map<StorePath, boolean>();
  private readonly toBuild = new Map<StorePath, DrvFile>();

  constructor(private readonly lookups: Lookups) {}

  async descend(jobs: readonly StorePath[]): Promise<void> {
    for (let level: Need[] = jobs.map((drvPath) => [drvPath, null]); level.length > 0;) {
      await this.lookUp(level);
      const next: Need[] = [];
      for (const need of level) {
        const [drvPath] = need;
        const file = this.file(drvPath);
        if (!file || this.isMet(need) || this.unfinishedOrFailed.get(drvPath) || this.toBuild.has(drvPath)) continue;
        this.toBuild.set(drvPath, file);
        for (const input of file.inputDrvs) next.push(input);
      }
      level = next;
    }
  }

  file(drvPath: StorePath): DrvFile | undefined {
    if (!this.files.has(drvPath) && !this.refused.has(drvPath)) {
      try {
        this.files.set(drvPath, this.lookups.read(drvPath));
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        this.refused.set(drvPath, `Kiln cannot build ${drvPath}: ${error.message}`);
      }
    }
    return this.files.get(drvPath);
  }

  /** With the paths of those floating outputs that have been realised. */
  outputs({ outputs, drvHash }: DrvFile): Outputs {
    const realised = drvHash && this.realised.get(drvHash);
    return realised ? { ...outputs, ...Object.fromEntries(realised) } : outputs;
  }

  hasAllOutputs(drvPath: StorePath): boolean {
    return this.isMet([drvPath, null]);
  }

  private isMet(need: Need): boolean {
    const [drvPath, names] = need;
    const file = this.file(drvPath);
    if (file?.drvHash) {
      const realised = this.realised.get(file.drvHash);
      return (names ?? Object.keys(file.outputs)).every((name) => realised?.has(name));
    }
    return this.pathsOf(need).every((path) => path !== null && this.available.get(path) === true);
  }

  /** The new steps, each with the sources that it reads. */
  steps(): Map<StorePath, PlannedStep & { sources: StorePath[] }> {
    return new Map([...this.toBuild].map(([drvPath, file]) => [drvPath, this.toStep(drvPath, file)]));
  }

  private toStep(drvPath: StorePath, file: DrvFile) {
    const needs = [...file.inputDrvs];
    const used = needs.flatMap((need) => this.pathsOf(need)).filter((path) => path !== null);
    const floating = this.floating(file, used);
    return {
      drvPath,
      name: pathName(drvPath).replace(/\.drv$/, ""),
      system: file.system,
      features: file.requiredFeatures,
      prefersLocal: file.preferLocalBuild,
      needsResolving:
        floating !== null || Object.values(file.outputs).some((path) => path !== null && this.unanswered.has(path)),
      text: file.text,
      outputs: file.outputs,
      inputs: [...new Set([...file.inputSrcs, ...used])],
      floating,
      dependencies: needs.filter((need) => !this.isMet(need)).map(([dependency]) => dependency),
      sources: file.inputSrcs,
    };
  }

  private floating({ drvHash, inputDrvs }: DrvFile, known: StorePath[]): Floating | null {
    const inputs: Floating["inputs"] = [];
    for (const [drvPath, names] of inputDrvs) {
      const hash = this.file(drvPath)?.drvHash;
      if (hash) inputs.push(...names.map((output) => ({ drvPath, drvHash: hash, output })));
    }
    return drvHash === null && inputs.length === 0 ? null : { drvHash, inputs, known };
  }

  private pathsOf([drvPath, names]: Need): (StorePath | null)[] {
    const file = this.file(drvPath);
    if (!file) return [null];
    return names === null ? Object.values(file.outputs) : names.map((name) => file.outputs[name] ?? null);
  }

  private async lookUp(level: readonly Need[]): Promise<void> {
    const owners = new Map<StorePath, StorePath>();
    for (const need of level) {
      for (const path of this.pathsOf(need)) if (path !== null && !this.available.has(path)) owners.set(path, need[0]);
    }
    const unasked = level.filter((need) => !this.wasAsked(need));
    if (unasked.length > 0) await this.askIndex(this.toBuild.size > 0 ? this.withInputs(unasked) : unasked);

    const missing = [...owners].filter(([path]) => !this.indexed.get(path));
    const adopted = await this.lookups.adopt(missing.map(([path]) => path));
    const substitutable = missing
      .filter(([path, drvPath]) => !adopted.has(path) && this.file(drvPath)?.allowSubstitutes)
      .map(([path]) => path);
    const { present, unknown } = await this.lookups.upstream(substitutable);
    for (const path of owners.keys()) {
      this.available.set(path, this.indexed.get(path) === true || adopted.has(path) || present.has(path));
    }
    for (const path of substitutable) if (unknown.has(path)) this.unanswered.add(path);
  }

  private wasAsked(need: Need): boolean {
    return (
      this.unfinishedOrFailed.has(need[0]) &&
      this.pathsOf(need).every((path) => path === null || this.indexed.has(path))
    );
  }

  private withInputs(level: readonly Need[]): Need[] {
    const needs = [...level];
    const seen = new Set(level.map(([drvPath]) => drvPath));
    for (const [drvPath] of needs) {
      for (const input of this.file(drvPath)?.inputDrvs ?? []) {
        if (needs.length >= LOOK_AHEAD) return needs;
        if (!seen.has(input[0]) && !this.wasAsked(input)) needs.push(input);
        seen.add(input[0]);
      }
    }
    return needs;
  }

  /** Each path is looked up once, so that the whole walk sees the same answer even if the cache changes meanwhile. */
  private async askIndex(needs: readonly Need[]): Promise<void> {
    const paths = [...new Set(needs.flatMap((need) => this.pathsOf(need)))]
      .filter((path) => path !== null)
      .filter((path) => !this.indexed.has(path));
    const drvPaths = [...new Set(needs.map(([drvPath]) => drvPath))].filter(
      (drvPath) => !this.unfinishedOrFailed.has(drvPath),
    );
    const hashes = drvPaths
      .flatMap((drvPath) => this.file(drvPath)?.drvHash ?? [])
      .filter((hash) => !this.realised.has(hash));
    await this.lookups.hold([...paths, ...drvPaths, ...hashes]);
    const [indexed, realised, unfinishedOrFailed] = await Promise.all([
      this.lookups.indexed(paths),
      this.lookups.realised(hashes),
      this.lookups.unfinishedOrFailed(drvPaths),
    ]);
    for (const path of paths) this.indexed.set(path, indexed.has(path));
    for (const hash of hashes) this.realised.set(hash, realised.get(hash) ?? new Map<string, StorePath>());
    for (const drvPath of drvPaths) this.unfinishedOrFailed.set(drvPath, unfinishedOrFailed.has(drvPath));
  }
}
