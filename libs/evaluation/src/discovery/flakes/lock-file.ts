import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { startOf } from "@kiln/contracts";
import { z } from "zod";
import { EvaluationError } from "../request";
import { encodingFault, fileInTree } from "../sources/tree-files";

const LIMIT_MIB = 16;

const attrs = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]));

const lockedSchema = z
  .object({
    type: z.string(),
    narHash: z.string().optional(),
    url: z.string().optional(),
    path: z.string().optional(),
    dir: z.string().optional(),
    host: z.string().optional(),
    owner: z.string().optional(),
    repo: z.string().optional(),
    ref: z.string().optional(),
    rev: z.string().optional(),
    dirtyRev: z.string().optional(),
    revCount: z.number().optional(),
    lastModified: z.number().min(0).max(1e11).optional(),
    submodules: z.boolean().optional(),
    lfs: z.boolean().optional(),
  })
  .catchall(attrs.valueType);

const asMap = <T>(record: Record<string, T>) => new Map(Object.entries(record));

const nodeSchema = z.object({
  /** A string is the key of a node. A list is a `follows`: a path of input names from the root. */
  inputs: z
    .record(z.string(), z.union([z.string(), z.array(z.string())]))
    .default({})
    .transform(asMap),
  /** The reference that flake.nix had when the input was locked. */
  original: attrs.optional(),
  locked: lockedSchema.optional(),
  /** Version 5 of the format keeps a part of `locked` here. */
  info: lockedSchema.partial().optional(),
  flake: z.boolean().default(true),
  /** Of a relative path: the path of input names to the flake from whose folder it starts. */
  parent: z.array(z.string()).optional(),
});

const lockSchema = z.object({
  version: z.number().min(5).max(7),
  root: z.string(),
  nodes: z.record(z.string(), nodeSchema).transform(asMap),
});

export type Locked = z.infer<typeof lockedSchema>;
export type LockNode = z.infer<typeof nodeSchema>;

export class LockFile {
  private constructor(
    /** What messages call the file. */
    readonly name: string,
    private readonly lock: z.infer<typeof lockSchema>,
  ) {}

  /** Null if the flake in `subdir` of the tree `dir` has none. */
  static async read(dir: string, subdir: string, name: string): Promise<LockFile | null> {
    const file = await fileInTree(dir, join(subdir, "flake.lock"));
    if (file === null) return null;
    if ((await stat(file)).size > LIMIT_MIB * 1024 ** 2)
      throw new EvaluationError(`${name} is larger than ${LIMIT_MIB} MiB.`);
    const bytes = await readFile(file);
    let json: unknown;
    try {
      // Nix accepts a byte order mark here, and the decoder drops it.
      json = JSON.parse(new TextDecoder().decode(bytes));
    } catch (error) {
      const fault = encodingFault(bytes);
      throw fault?.includes("UTF-16") ? new EvaluationError(`${name} ${fault}`) : brokenLock(name, String(error));
    }
    const lock = lockSchema.safeParse(json);
    if (!lock.success) throw brokenLock(name, startOf(z.prettifyError(lock.error), 1000));
    return new LockFile(name, lock.data);
  }

  get root(): LockNode {
    return this.node(this.lock.root);
  }

  node(key: string): LockNode {
    const node = this.lock.nodes.get(key);
    if (!node) throw brokenLock(this.name, `it has no node "${key}"`);
    return node;
  }

  lockedOf(key: string): Locked {
    const { info, locked } = this.node(key);
    if (!locked) throw brokenLock(this.name, `"${key}" is not locked`);
    return { ...info, ...locked };
  }
}

export function brokenLock(name: string, problem: string): EvaluationError {
  return new EvaluationError(`${name} cannot be used: ${problem}. Run "nix flake lock" and commit the result.`);
}
