import { posix } from "node:path";
import { z } from "zod";
import { EvaluationError } from "../request";
import { encodingFault } from "./tree-files";

const lockedSchema = z
  .object({
    type: z.string(),
    narHash: z.string().optional(),
    url: z.string().optional(),
    path: z.string().optional(),
    dir: z.string().optional(),
    rev: z.string().optional(),
    revCount: z.number().optional(),
    lastModified: z.number().min(0).max(1e11).optional(),
    submodules: z.boolean().optional(),
  })
  .catchall(z.union([z.string(), z.number(), z.boolean()]));

const nodeSchema = z.object({
  /** A list is a `follows`: a path of input names from the root. */
  inputs: z.record(z.string(), z.union([z.string(), z.array(z.string())])).default({}),
  locked: lockedSchema.optional(),
  flake: z.boolean().default(true),
  parent: z.array(z.string()).optional(),
});

const lockSchema = z.object({
  version: z.number().min(5).max(7),
  root: z.string(),
  nodes: z.record(z.string(), nodeSchema).transform((nodes) => new Map(Object.entries(nodes))),
});

export type Locked = z.infer<typeof lockedSchema>;
type Lock = z.infer<typeof lockSchema>;

export interface LockNode {
  /** The key of the node whose tree holds this one: its own, unless it is a relative path. */
  source: string;
  subdir: string;
  flake: boolean;
  inputs: Record<string, string>;
  /** What to fetch. Null for the root and for relative paths. */
  locked: Locked | null;
}

/** The nodes that the root can reach, with each `follows` and relative path resolved. Null stands for no lock file. */
export function readFlakeLock(bytes: Buffer | null, subdir: string): { root: string; nodes: Map<string, LockNode> } {
  const lock = bytes ? parseLock(bytes) : lockSchema.parse({ version: 7, root: "root", nodes: { root: {} } });
  const follow = follower(lock);
  const nodes = new Map<string, LockNode>();
  const add = (key: string, place: Pick<LockNode, "source" | "subdir" | "locked">) => {
    if (place.subdir === ".." || /^(\.\.)?\//.test(place.subdir)) throw broken(`"${key}" lies outside its source tree`);
    const { flake, inputs } = nodeOf(lock, key);
    const resolved = Object.entries(inputs).map(([name, input]) => [name, follow(input)] as const);
    nodes.set(key, { ...place, flake, inputs: Object.fromEntries(resolved) });
  };

  add(lock.root, { source: lock.root, subdir: within(subdir), locked: null });
  // The loop also visits what it adds, so each node comes after the one that declares it.
  for (const [declarerKey, declarer] of nodes) {
    for (const key of Object.values(nodeOf(lock, declarerKey).inputs)) {
      if (typeof key !== "string" || nodes.has(key)) continue;
      const { locked, parent } = nodeOf(lock, key);
      if (!locked) throw broken(`"${key}" is not locked`);
      if (locked.type === "path" && locked.path !== undefined && !locked.path.startsWith("/")) {
        const base = (parent && nodes.get(follow(parent))) ?? declarer;
        add(key, { source: base.source, subdir: within(base.subdir, locked.path, locked.dir), locked: null });
      } else {
        add(key, { source: key, subdir: within(locked.dir), locked });
      }
    }
  }
  return { root: lock.root, nodes };
}

function parseLock(bytes: Buffer): Lock {
  let json: unknown;
  try {
    // Nix accepts a byte order mark here, and the decoder drops it.
    json = JSON.parse(new TextDecoder().decode(bytes));
  } catch (error) {
    const fault = encodingFault(bytes);
    throw fault?.includes("UTF-16") ? new EvaluationError(`flake.lock ${fault}`) : broken(String(error));
  }
  const lock = lockSchema.safeParse(json);
  if (!lock.success) throw broken(z.prettifyError(lock.error).slice(0, 1000));
  return lock.data;
}

function follower(lock: Lock): (input: string | string[]) => string {
  // Null marks a path that is being followed.
  const known = new Map<string[], string | null>();
  const follow = (input: string | string[], depth = 0): string => {
    if (typeof input === "string") return input;
    const found = known.get(input);
    if (found === null || depth > 100) throw broken(`"${input.join("/")}" follows itself`);
    if (found !== undefined) return found;
    known.set(input, null);
    const key = input.reduce((from, name) => {
      const { inputs } = nodeOf(lock, from);
      const next = Object.hasOwn(inputs, name) ? inputs[name] : undefined;
      if (next === undefined) throw broken(`an input follows "${input.join("/")}", which does not exist`);
      return follow(next, depth + 1);
    }, lock.root);
    known.set(input, key);
    return key;
  };
  return follow;
}

function nodeOf(lock: Lock, key: string): z.infer<typeof nodeSchema> {
  const node = lock.nodes.get(key);
  if (!node) throw broken(`it has no node "${key}"`);
  return node;
}

function within(...parts: (string | undefined)[]): string {
  return posix.join(...parts.map((part) => part ?? "")).replace(/^\.\/?$|(?<=.)\/$/, "");
}

function broken(problem: string): EvaluationError {
  return new EvaluationError(`flake.lock cannot be used: ${problem}. Run "nix flake lock" and commit the result.`);
}
