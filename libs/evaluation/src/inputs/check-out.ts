import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { NarSources, UploadStore } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import { readClosure } from "@kiln/db/cache";
import type { Recipe } from "@kiln/db/evaluations";
import { unpackNar, withServeClient } from "@kiln/local-nix";
import { parseStorePath, referencesFirst } from "@kiln/nix-core";
import type { Argument } from "../discovery";
import { HostNix } from "../host/host-nix";
import { buildAttributes, mainOutputName } from "./build-input";
import { InputError, withInputName, type RecipeInput } from "./parse";
import { pathArgument } from "./path-input";
import { Repositories } from "./repositories";

export type Tree = Extract<Argument, { type: "tree" }>;

export interface CheckedOut {
  /** The tree that holds the expression. */
  source: Tree;
  arguments: Record<string, Argument>;
}

interface Destination {
  folder: string;
  project: string;
  signal: AbortSignal;
}

/** Writes locked inputs to this host's disk, where Nix can read them. */
export class InputCheckout {
  constructor(
    private readonly sql: Sql,
    private readonly uploads: UploadStore,
    private readonly nars: NarSources,
    private readonly nix: HostNix,
    private readonly repositories: Repositories,
  ) {}

  /** `source` is the name of the input that holds the expression, or else an upload that is no input. */
  async checkOut(
    inputs: ReadonlyMap<string, RecipeInput>,
    source: Recipe["source"],
    to: Destination,
  ): Promise<CheckedOut> {
    const args = new Map<string, Argument>();
    for (const [name, input] of inputs) {
      try {
        args.set(name, await this.checkOutOne(input, to));
      } catch (error) {
        throw withInputName(name, error);
      }
    }
    const tree =
      typeof source === "string"
        ? args.get(source)
        : await this.checkOutOne({ stored: source, parsed: { type: "upload", value: source.value } }, to);
    if (tree?.type !== "tree") throw new InputError("The input that holds the expression is not a folder");
    return { source: tree, arguments: Object.fromEntries(args) };
  }

  private async checkOutOne(
    { stored, parsed }: RecipeInput,
    { folder, project, signal }: Destination,
  ): Promise<Argument> {
    const revision = stored.revision ?? stored.value;
    // A path such as `./.` takes its name in the store from the folder's.
    const newDir = async () => join(await mkdtemp(join(folder, "tree-")), "source");
    switch (parsed.type) {
      case "string":
      case "nix":
        return { type: parsed.type, value: parsed.value };
      case "boolean":
        return parsed;
      case "upload":
      case "path": {
        const dir = await newDir();
        await unpackNar(this.uploads.read(revision), dir);
        return parsed.type === "path" ? pathArgument(stored, dir, signal) : { type: "tree", dir, attrs: {} };
      }
      case "git": {
        const dir = await newDir();
        const access = await this.repositories.access(project, signal);
        const attrs = await this.repositories.mirrors.checkOut(parsed.source, revision, dir, access);
        return { type: "tree", dir, attrs: { ...attrs, uri: parsed.source.url, inputType: "git" } };
      }
      case "build":
        return this.fetchBuild(Number(revision), signal);
    }
  }

  /** Copies a build's main output from the cache into the evaluator's store. */
  private async fetchBuild(id: number, signal: AbortSignal): Promise<Argument> {
    const build = await findBuild(this.sql, id);
    const outputName = mainOutputName(build?.outputs ?? {});
    const output = outputName && build?.outputs[outputName];
    if (!build || !outputName || !output) throw new InputError(`the build ${id} no longer exists`);
    const path = parseStorePath(output);
    const { found, lost } = await readClosure(this.sql, [path]);
    if (lost.length > 0) throw new InputError(`no cache has ${lost.join(", ")}. Restart build ${id} to bring it back`);

    const store = await this.nix.store();
    await withServeClient(store, async (client) => {
      const valid = await client.queryValidPaths(found.map((source) => source.path));
      const missing = found
        .filter((source) => !valid.has(source.path))
        .map((source) => ({ ...source, signatures: [] }));
      for (const source of referencesFirst(missing)) await client.addPath(source, this.nars.read(source, signal));
    });
    const attrs = await buildAttributes(build, { name: outputName, path, realPath: store.realPath(path) });
    return { type: "build", path, attrs };
  }
}
