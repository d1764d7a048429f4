import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import { UploadStore } from "@kiln/cache";
import type { LockedInput } from "@kiln/contracts";
import type { Recipe } from "@kiln/db";
import { unpackNar } from "@kiln/local-nix";
import { SETTINGS } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluationError, type Argument } from "../evaluator";

export interface Laid {
  source: Extract<Argument, { type: "tree" }>;
  arguments: Record<string, Argument>;
}

@Injectable()
export class TreesService {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly uploads: UploadStore,
  ) {}

  async lay(recipe: Recipe, _signal: AbortSignal, use: (laid: Laid) => Promise<void>): Promise<void> {
    const parent = join(this.settings.KILN_DATA_DIR, "trees");
    await mkdir(parent, { recursive: true });
    const folder = await mkdtemp(join(parent, "run-"));
    try {
      const args: Record<string, Argument> = {};
      for (const [name, input] of Object.entries(recipe.inputs)) args[name] = await this.one(input, folder);
      const source = typeof recipe.source === "string" ? args[recipe.source] : await this.one(recipe.source, folder);
      if (source?.type !== "tree") throw new EvaluationError("The expression's input is not a folder");
      await use({ source, arguments: args });
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  private async one({ type, value }: LockedInput, folder: string): Promise<Argument> {
    if (type === "string" || type === "nix") return { type, value };
    if (type === "boolean") return { type, value: value === "true" };
    if (type !== "upload") throw new EvaluationError(`Inputs of type ${type} are not supported`);
    const dir = join(await mkdtemp(join(folder, "tree-")), "source");
    await unpackNar(this.uploads.read(value), dir);
    return { type: "tree", dir, attrs: {} };
  }
}
