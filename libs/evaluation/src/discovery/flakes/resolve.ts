// Works out the graph of a flake's inputs from its flake.nix and its lock file, by the rules of Nix 2.34.
// Where Nix would have to change the lock file, this fails and names the input.
import { posix } from "node:path";
import { EvaluationError, type SourceAttrs } from "../request";
import type { Tree } from "../sources/store-session";
import type { Declaration, DeclaredInput } from "./declaration";
import { brokenLock, type Locked, type LockFile, type LockNode } from "./lock-file";
import { isSameReference, relativePath, showReference, type Reference } from "./reference";

/** Real lock files have up to a few thousand inputs, and are a dozen deep. */
const MAX_NODES = 50_000;
const MAX_DEPTH = 100;

/** Where the files of a flake or an input are. */
export interface Location {
  /** A tree that is in the store, or one that a lock file pins. */
  source: { tree: Tree } | { locked: Locked };
  /** What follows the tree's path in `outPath`. For a relative input Nix leaves "./" and "../" in it. */
  suffix: string;
  /** What `sourceInfo` holds besides `outPath`. */
  attrs: SourceAttrs & { narHash?: string };
}

export interface FlakeNode extends Location {
  /** The names of the inputs that lead here from the root. */
  path: string[];
  flake: boolean;
  /** A list is a `follows`: a path from the root. */
  inputs: Map<string, FlakeNode | string[]>;
}

export interface FlakeReader {
  declaration(node: FlakeNode): Promise<Declaration>;
  lockFile(node: FlakeNode): Promise<LockFile | null>;
  /** The tree that the user gave in place of one of the root's inputs. */
  override(name: string, isFlake: boolean): Promise<Location | undefined>;
  warn(message: string): void;
}

/** The part of a lock file that describes a node's inputs. */
interface LockEntry {
  file: LockFile;
  node: LockNode;
  /** The path of the flake that the file belongs to. The file's own paths start there. */
  base: string[];
}

/** An input as it counts in the end, with `follows` as a path from the root. */
interface Wanted extends Omit<DeclaredInput, "overrides"> {
  /** The flake that says so. A relative path starts from its folder. */
  declarer: FlakeNode;
}

export const nameOf = (path: readonly string[]) => path.join("/");
export const subdirOf = ({ suffix }: Location) => posix.normalize(`.${suffix}`).replace(/^\.\/?$|\/$/, "");
export const suffixFor = (...folders: (string | undefined)[]) => folders.map((dir) => (dir ? `/${dir}` : "")).join("");

export class InputGraph {
  /** The root comes first. */
  readonly nodes: FlakeNode[] = [];
  private readonly byName = new Map<string, FlakeNode>();
  /** What flakes set for the inputs of their inputs. The outermost flake wins. */
  private readonly overrides = new Map<string, Wanted>();
  private readonly followed = new Map<string[], FlakeNode>();

  private constructor(private readonly reader: FlakeReader) {}

  static async resolve(root: Location, declaration: Declaration, lock: LockFile | null, reader: FlakeReader) {
    const graph = new InputGraph(reader);
    await graph.addDeclared(graph.add([], root, true), declaration, lock && { file: lock, node: lock.root, base: [] });
    for (const name of graph.overrides.keys()) {
      const owner = graph.byName.get(posix.dirname(name));
      if (owner && !owner.inputs.has(posix.basename(name))) {
        reader.warn(`flake.nix overrides the input '${name}', but '${nameOf(owner.path)}' has no such input.`);
      }
    }
    return graph;
  }

  /** The node that an input stands for, through any number of `follows`. */
  target(input: FlakeNode | string[], following = new Set<string[]>()): FlakeNode {
    if (!Array.isArray(input)) return input;
    if (following.has(input) || following.size > MAX_DEPTH)
      throw brokenLock("flake.lock", `"${nameOf(input)}" follows itself`);
    let node = this.followed.get(input);
    if (node) return node;
    following.add(input);
    node = this.byName.get("");
    for (const name of input) {
      const next = node?.inputs.get(name);
      node = next && this.target(next, following);
    }
    if (!node) throw brokenLock("flake.lock", `an input follows "${nameOf(input)}", which does not exist`);
    following.delete(input);
    this.followed.set(input, node);
    return node;
  }

  private add(path: string[], { source, suffix, attrs }: Location, flake: boolean): FlakeNode {
    if (this.nodes.length >= MAX_NODES)
      throw new EvaluationError(`The flake has more than ${MAX_NODES} inputs in all.`);
    if (path.length > MAX_DEPTH) {
      throw new EvaluationError(`The flake's inputs are nested more than ${MAX_DEPTH} deep, or form a circle.`);
    }
    const node: FlakeNode = { source, suffix, attrs, path, flake, inputs: new Map() };
    if (/^\.\.(\/|$)/.test(subdirOf(node))) {
      throw new EvaluationError(`The flake's input '${nameOf(path)}' lies outside its source tree.`);
    }
    this.nodes.push(node);
    this.byName.set(nameOf(path), node);
    return node;
  }

  /** Adds the inputs of a flake whose flake.nix has been read. */
  private async addDeclared(node: FlakeNode, { inputs }: Declaration, lock: LockEntry | null): Promise<void> {
    const wanted = ({ reference, follows, flake }: DeclaredInput): Wanted => {
      return { reference, follows: follows && [...node.path, ...follows], flake, declarer: node };
    };
    const addOverrides = ({ overrides }: DeclaredInput, above: string[]) => {
      for (const [name, input] of overrides) {
        const key = nameOf([...above, name]);
        if ((input.reference ?? input.follows) && !this.overrides.has(key)) this.overrides.set(key, wanted(input));
        addOverrides(input, [...above, name]);
      }
    };
    for (const [name, input] of inputs) addOverrides(input, [...node.path, name]);
    for (const [name, input] of inputs) await this.addInput(node, name, wanted(input), lock, false);

    const removed = [...(lock?.node.inputs.keys() ?? [])].find((name) => !inputs.has(name));
    if (removed !== undefined && lock?.base.length === 0) {
      throw stale(lock.file.name, [...node.path, removed], "is still in it, but is no longer declared");
    }
  }

  /** Adds the inputs of a flake as the lock file has them, without fetching that flake. */
  private async addLocked(node: FlakeNode, lock: LockEntry): Promise<void> {
    for (const [name, input] of lock.node.inputs) {
      const follows = Array.isArray(input) ? [...lock.base, ...input] : null;
      const { original = null, flake = true } = Array.isArray(input) ? {} : lock.file.node(input);
      await this.addInput(node, name, { reference: original, follows, flake, declarer: node }, lock, true);
    }
  }

  private async addInput(owner: FlakeNode, name: string, own: Wanted, lock: LockEntry | null, trustLock: boolean) {
    const path = [...owner.path, name];
    const given = path.length === 1 ? await this.reader.override(name, own.flake) : undefined;
    if (given) return this.addUnlocked(owner, this.add(path, given, own.flake));

    const wanted = this.overrides.get(nameOf(path)) ?? own;
    const entry = lock?.node.inputs.get(name);
    // Only the root's own lock file has to agree with what other flakes say of a flake's inputs.
    const isRootLock = lock?.base.length === 0;
    const outOfDate = (problem: string) => stale(lock?.file.name ?? "flake.lock", path, problem);
    if (wanted.follows) {
      if (isRootLock && !(Array.isArray(entry) && nameOf(entry) === nameOf(wanted.follows))) {
        throw outOfDate(`follows '${nameOf(wanted.follows)}', but is not locked so`);
      }
      owner.inputs.set(name, wanted.follows);
      return;
    }

    const reference: Reference = wanted.reference ?? { type: "indirect", id: name };
    const original = typeof entry === "string" ? lock?.file.node(entry).original : undefined;
    if (lock && typeof entry === "string" && (!original || isSameReference(original, reference))) {
      return this.addKept(owner, path, entry, lock, trustLock);
    }
    // A relative path needs no pinning, so it can do without a lock file.
    const relative = relativePath(reference);
    if (relative !== null && !isRootLock) {
      const { source, suffix } = wanted.declarer;
      const location = opened({ source, suffix: suffix + suffixFor(relative, reference.dir?.toString()), attrs: {} });
      return this.addUnlocked(owner, this.add(path, location, own.flake));
    }
    if (entry === undefined) throw outOfDate(`(${showReference(reference)}) is not in it`);
    const lockedAs = original ? `for ${showReference(original)}` : "as following another input";
    throw outOfDate(`is ${showReference(reference)}, but is locked ${lockedAs}`);
  }

  /** Adds an input that the lock file has as it is declared. */
  private async addKept(owner: FlakeNode, path: string[], key: string, lock: LockEntry, trustLock: boolean) {
    const entry = { ...lock, node: lock.file.node(key) };
    const locked = lock.file.lockedOf(key);
    const relative = relativePath(locked);
    const parent = (entry.node.parent && this.byName.get(nameOf([...lock.base, ...entry.node.parent]))) ?? owner;
    const location: Location =
      relative === null
        ? { source: { locked }, suffix: suffixFor(locked.dir), attrs: attrsOf(locked) }
        : { ...parent, suffix: parent.suffix + suffixFor(relative) };
    // A `follows` that no outer flake asks for is either the input's own, or left over. Only its flake.nix can tell.
    const mustRead =
      !trustLock &&
      [...entry.node.inputs].some(
        ([name, input]) => Array.isArray(input) && !this.overrides.has(nameOf([...path, name])),
      );
    // Nix locks such an input anew, which opens it.
    const isOldForm = relative !== null && entry.node.parent === undefined;
    if (isOldForm) {
      this.reader.warn(
        `${lock.file.name} has the relative input '${nameOf(path)}' as Nix before 2.26 locks it. Kiln reads it as later ` +
          'releases do, so derivations may differ from yours. Run "nix flake lock" with Nix 2.26 or later.',
      );
    }
    const isOpened = isOldForm || (mustRead && relative !== null);
    const place = isOpened ? opened({ ...location, suffix: location.suffix + suffixFor(locked.dir) }) : location;
    const node = this.add(path, place, entry.node.flake);
    owner.inputs.set(path.at(-1) ?? "", node);
    await (mustRead ? this.addDeclared(node, await this.reader.declaration(node), entry) : this.addLocked(node, entry));
  }

  /** Adds an input that no lock file describes. Its own inputs come from its own lock file. */
  private async addUnlocked(owner: FlakeNode, node: FlakeNode): Promise<void> {
    owner.inputs.set(node.path.at(-1) ?? "", node);
    if (!node.flake) return;
    const file = await this.reader.lockFile(node);
    await this.addDeclared(
      node,
      await this.reader.declaration(node),
      file && { file, node: file.root, base: node.path },
    );
  }
}

/** A relative input that Nix has opened while locking gets a tidy path, and none of the attributes of its parent's tree. */
const opened = (location: Location): Location => ({ ...location, suffix: suffixFor(subdirOf(location)), attrs: {} });

function attrsOf({ type, narHash, rev, revCount, dirtyRev, lastModified, submodules }: Locked): Location["attrs"] {
  return {
    narHash,
    rev,
    revCount,
    dirtyRev,
    lastModified,
    submodules: type === "git" ? submodules === true : undefined,
  };
}

function stale(file: string, path: string[], problem: string): EvaluationError {
  return new EvaluationError(
    `${file} is out of date: the input '${nameOf(path)}' ${problem}. Run "nix flake lock" and commit the result.`,
  );
}
