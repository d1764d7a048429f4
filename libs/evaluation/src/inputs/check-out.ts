import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { NarSources, UploadStore } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import { readClosure } from "@kiln/db/cache";
import { unpackNar, withServeClient } from "@kiln/local-nix";
import { parseStorePath, referencesFirst } from "@kiln/nix-core";
import type { Argument, FlakeTree } from "../discovery";
import { GitError, type FlakeSource, type GitSource } from "../git";
import { HostNix } from "../host/host-nix";
import { buildAttributes, mainOutputName } from "./build-input";
import { InputError, type RecipeInput } from "./parse";
import { pathArgument } from "./path-input";
import { Repositories } from "./repositories";

export type Tree = Extract<Argument, { type: "tree" }>;

export interface Destination {
  folder: string;
  project: string;
  signal: AbortSignal;
  warn: (message: string) => void;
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

  /** The input as a flake's tree: without submodules unless they are asked for, and with the attributes that Nix gives it. */
  async checkOutFlake(source: FlakeSource, rev: string, to: Destination): Promise<FlakeTree> {
    const dir = await newTreeFolder(to);
    const access = await this.repositories.access(to.project, to.signal);
    const form = { ...source, allSubmodules: true, archive: source.forge !== undefined };
    const { revCount, lastModified } = await this.repositories.mirrors.checkOut(form, rev, dir, access);
    const { submodules, lfs = false, shallow, forge, narHash } = source;
    const attrs = { rev, lastModified, ...(!forge && { submodules }), ...(!forge && !shallow && { revCount }) };
    const tree: FlakeTree = { dir, subdir: source.dir, attrs, narHash };
    tree.refetch = async (self) => {
      const wanted = { submodules: self.submodules ?? submodules, lfs: self.lfs ?? lfs };
      if (wanted.submodules === submodules && wanted.lfs === lfs) return tree;
      if (!forge)
        return this.checkOutFlake({ ...source, ...wanted }, rev, to).catch((error: unknown) => {
          throw error instanceof GitError ? new InputError(error.message, { cause: error }) : error;
        });
      to.warn(
        `The flake sets inputs.self.${wanted.lfs ? "lfs" : "submodules"}, but a ${forge}: reference stands for a tarball, ` +
          `which in Nix too has neither submodules nor LFS files. Use git+${source.url} instead.`,
      );
      return tree;
    };
    return tree;
  }

  async hasFile(source: GitSource, rev: string, file: string, { project, signal }: Destination): Promise<boolean> {
    return this.repositories.mirrors.exists(source, rev, file, await this.repositories.access(project, signal));
  }

  /** The input as the argument of an expression. */
  async checkOut({ stored, parsed }: RecipeInput, to: Destination): Promise<Argument> {
    const { project, signal } = to;
    const revision = stored.revision ?? stored.value;
    switch (parsed.type) {
      case "string":
      case "nix":
        return { type: parsed.type, value: parsed.value };
      case "boolean":
        return parsed;
      case "upload":
      case "path": {
        const dir = await newTreeFolder(to);
        await unpackNar(this.uploads.read(revision), dir);
        return parsed.type === "path" ? pathArgument(stored, dir, signal) : { type: "tree", dir, attrs: {} };
      }
      case "git": {
        const dir = await newTreeFolder(to);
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

/** A path such as `./.` takes its name in the store from the folder's. */
const newTreeFolder = async ({ folder }: Destination) => join(await mkdtemp(join(folder, "tree-")), "source");
