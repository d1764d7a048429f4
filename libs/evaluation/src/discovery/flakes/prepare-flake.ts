import { join } from "node:path";
import { baseName, type StorePath } from "@kiln/nix-core";
import { explain } from "../messages/explain";
import { CODE, nixValue, pin, type Pin } from "../nix/program";
import { LANGUAGE_FEATURES } from "../process/features";
import type { Repl } from "../process/repl";
import { attributeSeconds, EvaluationError, type FlakeEntry, type FlakeTree } from "../request";
import type { Context, Prepared } from "../sources/prepared";
import { treeOf, type Tree } from "../sources/store-session";
import { fileInTree } from "../sources/tree-files";
import { parseDeclaration, type Declaration } from "./declaration";
import { LockFile } from "./lock-file";
import { LockedInputs, type LockedInput } from "./locked-inputs";
import { applyNixConfig } from "./nix-config";
import { InputGraph, nameOf, subdirOf, suffixFor, type FlakeNode, type Location } from "./resolve";

/** Gives a confined Nix process that has these language features besides the host's. */
type ReplWith = (features: readonly string[]) => Repl;

/** Puts a flake into the store as Nix would, and works out its inputs. */
export async function prepareFlake(entry: FlakeEntry, context: Context, replWith: ReplWith): Promise<Prepared> {
  const code = pin("code", (await context.session.addTexts(CODE)).narHash);
  return new FlakeLoader(context, code, replWith).prepare(entry);
}

class FlakeLoader {
  private readonly labels = new Map<StorePath, string>();
  private readonly lockedInputs: LockedInputs;

  constructor(
    private readonly context: Context,
    private readonly code: Pin,
    private readonly replWith: ReplWith,
  ) {
    this.lockedInputs = new LockedInputs(context);
  }

  async prepare(entry: FlakeEntry): Promise<Prepared> {
    const { store, request } = this.context;
    const lock = await LockFile.read(entry.dir, entry.subdir, "flake.lock");
    const { location, tree, declaration } = await this.open(entry, "");
    const features = applyNixConfig(declaration.nixConfig, this.context);

    const overrides = this.usableOverrides(entry, declaration);
    // Nix hides the commit of a flake whose lock file it has changed in memory.
    if (overrides.size > 0) location.attrs = { ...location.attrs, rev: undefined, revCount: undefined };
    const graph = await InputGraph.resolve(location, declaration, lock, {
      declaration: async (node) => this.declarationOf(await this.fetched(node), subdirOf(node), labelOf(node.path)),
      lockFile: async (node) => {
        const dir = store.realPath((await this.fetched(node)).path);
        return LockFile.read(dir, subdirOf(node), `${labelOf(node.path)}flake.lock`);
      },
      override: async (name, isFlake) => {
        const given = overrides.get(name);
        if (!given) return undefined;
        const label = labelOf([name]);
        return isFlake
          ? (await this.open(given, label)).location
          : (await this.add({ ...given, subdir: "" }, label)).location;
      },
      warn: (message) => request.onWarning?.(message),
    });

    const config = { ...(await this.describe(graph)), imitatePurity: !store.release.hasPureRepl };
    return {
      program: { code: this.code, kind: "flake", config },
      searchPath: [],
      features,
      labels: this.labels.set(tree.path, ""),
      flakeNarHash: tree.narHash,
      fetchInput: (number) => this.lockedInputs.fetch(number),
    };
  }

  /** Adds a flake's tree. If `inputs.self` asks for another form of it, that one is added and used instead. */
  private async open(given: FlakeTree, label: string) {
    const first = await this.add(given, label);
    const declaration = await this.declarationOf(first.tree, given.subdir, label);
    const wanted = (await given.refetch?.(declaration.self)) ?? given;
    const { tree } = wanted.dir === given.dir ? first : await this.add(wanted, label);
    if (given.narHash !== undefined && ![first.tree, tree].some(({ narHash }) => narHash === given.narHash)) {
      throw new EvaluationError(
        `NAR hash mismatch: the flake reference has ${given.narHash}, but its tree has ${tree.narHash}.`,
      );
    }
    return { tree, location: locationOf(wanted, tree), declaration };
  }

  private async add(given: FlakeTree, label: string) {
    const tree = await this.context.session.addTree(given.dir, this.context.signal);
    this.labels.set(tree.path, label);
    return { tree, location: locationOf(given, tree) };
  }

  private async fetched({ source, path }: FlakeNode): Promise<Tree> {
    if ("tree" in source) return source.tree;
    const input = this.lockedInputs.get(nameOf(path), source.locked);
    const failure = await this.lockedInputs.fetch(input.number);
    if (failure !== null || !input.tree) throw new EvaluationError(failure ?? "");
    this.labels.set(input.tree.path, labelOf(path));
    return input.tree;
  }

  private async declarationOf(tree: Tree, subdir: string, label: string): Promise<Declaration> {
    const { store, settings, signal } = this.context;
    const file = join(subdir, "flake.nix");
    const name = this.labels.get(tree.path) === "" ? file : `${label}flake.nix`;
    if (!(await fileInTree(store.realPath(tree.path), file))) throw new EvaluationError(`There is no file "${name}".`);
    const argument = nixValue({ tree: pin("flake", tree.narHash), subdir });
    const expression = `import "\${fetchTarball ${nixValue(this.code)}}/kiln-declaration.nix" ${argument}`;
    const seconds = attributeSeconds(settings);
    let answer = await this.replWith([]).evaluate(expression, seconds);
    // The file may use a feature that only its own nixConfig turns on.
    if ("stop" in answer && answer.stop.cause === "error" && /feature '[^']*' is disabled/.test(answer.stop.message)) {
      answer = await this.replWith(LANGUAGE_FEATURES).evaluate(expression, seconds);
    }
    signal.throwIfAborted();
    if ("stop" in answer) throw new EvaluationError(await explain(answer.stop, this.context, { labels: this.labels }));
    return parseDeclaration(answer.value, tree, subdir, name);
  }

  private usableOverrides(entry: FlakeEntry, { inputs }: Declaration): Map<string, FlakeTree> {
    const usable = new Map<string, FlakeTree>();
    for (const [name, tree] of entry.overrides ?? []) {
      if (inputs.has(name)) {
        if (!tree)
          throw new EvaluationError(`Only a folder or a git repository can override the flake's input "${name}".`);
        usable.set(name, tree);
        continue;
      }
      const known = inputs.size === 0 ? "It has none" : `It has ${[...inputs.keys()].slice(0, 50).sort().join(", ")}`;
      const message = `The flake takes no arguments, and has no input "${name}" to override. ${known}.`;
      if (entry.refuseUnusedOverrides) throw new EvaluationError(message);
      this.context.request.onWarning?.(message);
    }
    return usable;
  }

  /** The argument of call-flake.nix. */
  private async describe(graph: InputGraph) {
    const numbers = new Map(graph.nodes.map((node, number) => [node, number]));
    // Every input is checked before any is fetched.
    const nodes = graph.nodes.map((node) => ({
      ...node,
      origin: "tree" in node.source ? node.source.tree : this.lockedInputs.get(nameOf(node.path), node.source.locked),
      inputs: Object.fromEntries([...node.inputs].map(([name, input]) => [name, numbers.get(graph.target(input))])),
    }));
    const origins = [...new Set(nodes.map(({ origin }) => origin))];
    const keys = new Map(origins.map((origin, key) => [origin, key]));
    const sources = await Promise.all(origins.map((origin) => this.sourceOf(origin)));
    return {
      sources: Object.fromEntries(sources.entries()),
      nodes: nodes.map(({ origin, attrs, suffix, flake, inputs }) => {
        const key = keys.get(origin) ?? 0;
        // This spells the hash as Nix does, and supplies it where the lock file has none.
        const narHash = "narHash" in attrs ? sources[key]?.tree.sha256 : undefined;
        return { source: String(key), attrs: sourceInfo({ ...attrs, narHash }), suffix, flake, inputs };
      }),
    };
  }

  private async sourceOf(origin: Tree | LockedInput) {
    if (!("locked" in origin)) return { tree: pin("tree", origin.narHash), name: baseName(origin.path) };
    const pins = await this.lockedInputs.pinsOf(origin);
    const { path } = treeOf(pins.tree.sha256);
    if (!this.labels.has(path)) this.labels.set(path, labelOf([origin.name]));
    return { ...pins, name: baseName(path) };
  }
}

const labelOf = (path: string[]) => `«${nameOf(path)}»/`;

const locationOf = ({ subdir, attrs }: FlakeTree, tree: Tree): Location => ({
  source: { tree },
  suffix: suffixFor(subdir),
  attrs: { lastModified: 0, ...attrs, narHash: tree.narHash },
});

/** Adds the attributes that Nix derives from the others. JSON drops what is undefined. */
function sourceInfo(attrs: Location["attrs"]) {
  const { rev, dirtyRev, lastModified } = attrs;
  const date = lastModified === undefined ? undefined : new Date(lastModified * 1000).toISOString();
  return {
    ...attrs,
    shortRev: rev?.slice(0, 7),
    dirtyShortRev: dirtyRev && `${dirtyRev.slice(0, 7)}-dirty`,
    lastModifiedDate: date?.replace(/\D/g, "").slice(0, 14),
  };
}
