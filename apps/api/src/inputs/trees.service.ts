import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { NarSources, UploadStore } from "@kiln/cache";
import type { LockedInput } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import { readClosure } from "@kiln/db/cache";
import type { Recipe } from "@kiln/db/evaluations";
import { unpackNar, withServeClient } from "@kiln/local-nix";
import { parseStorePath, pathName, referencesFirst } from "@kiln/nix-core";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { HostNixService } from "../evaluations/host-nix.service";
import { ScratchService } from "../evaluations/scratch.service";
import type { Argument } from "../evaluator";
import { InputError, naming, parseInput, type Owner } from "./parse-input";
import { RepositoriesService } from "./repositories.service";

export type Tree = Extract<Argument, { type: "tree" }>;

export interface Laid {
  source: Tree;
  arguments: Record<string, Argument>;
}

interface Ground {
  folder: string;
  owner: Owner;
  signal: AbortSignal;
}

/** Lays a recipe's inputs out on this host, for the time of one evaluation. */
@Injectable()
export class TreesService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly uploads: UploadStore,
    private readonly nars: NarSources,
    private readonly nix: HostNixService,
    private readonly repositories: RepositoriesService,
    private readonly scratch: ScratchService,
  ) {}

  async lay<T>(recipe: Recipe, owner: Owner, signal: AbortSignal, use: (laid: Laid) => Promise<T>): Promise<T> {
    await mkdir(this.scratch.folder, { recursive: true });
    const ground = { folder: await mkdtemp(join(this.scratch.folder, "run-")), owner, signal };
    try {
      const laid = new Map<string, Argument>();
      for (const [name, input] of Object.entries(recipe.inputs)) {
        try {
          laid.set(name, await this.layOne(input, recipe.flakeReference && name === recipe.source, ground));
        } catch (error) {
          throw naming(name, error);
        }
      }
      const source =
        typeof recipe.source === "string" ? laid.get(recipe.source) : await this.layOne(recipe.source, false, ground);
      if (source?.type !== "tree") throw new InputError("The input that holds the expression is not a folder");
      return await use({ source, arguments: Object.fromEntries(laid) });
    } finally {
      await rm(ground.folder, { recursive: true, force: true });
    }
  }

  private async layOne(input: LockedInput, isFlakeReference: boolean, ground: Ground): Promise<Argument> {
    const parsed = parseInput(input, ground.owner, isFlakeReference);
    const revision = input.revision ?? input.value;
    // A path such as `./.` takes its name in the store from the folder's.
    const newDir = async () => join(await mkdtemp(join(ground.folder, "tree-")), "source");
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
        return { type: "tree", dir, attrs: {} };
      }
      case "git": {
        const dir = await newDir();
        const access = await this.repositories.access(ground.owner.project, ground.signal);
        const attrs = await this.repositories.mirrors.checkOut(parsed.source, revision, dir, access);
        return { type: "tree", dir, attrs: { ...attrs, uri: parsed.source.url, inputType: "git" } };
      }
      case "build":
        return this.fetchBuild(Number(revision), ground.signal);
    }
  }

  /** Copies a build's main output from the cache into the evaluator's store. */
  private async fetchBuild(id: number, signal: AbortSignal): Promise<Argument> {
    const build = await findBuild(this.sql, id);
    const outputs = Object.entries(build?.outputs ?? {});
    const [outputName, output] = outputs.find(([name]) => name === "out") ?? outputs[0] ?? [];
    if (!build || !outputName || !output) throw new InputError(`the build ${id} no longer exists`);
    const path = parseStorePath(output);
    const { found, lost } = await readClosure(this.sql, [path]);
    if (lost.length > 0) throw new InputError(`no cache has ${lost.join(", ")}. Restart build ${id} to bring it back`);

    await withServeClient(await this.nix.store(), async (client) => {
      const valid = await client.queryValidPaths(found.map((source) => source.path));
      const missing = found
        .filter((source) => !valid.has(source.path))
        .map((source) => ({ ...source, signatures: [] }));
      for (const source of referencesFirst(missing)) await client.addPath(source, this.nars.read(source, signal));
    });
    return {
      type: "build",
      path,
      attrs: { inputType: "build", name: pathName(path), outputName, system: build.system },
    };
  }
}
