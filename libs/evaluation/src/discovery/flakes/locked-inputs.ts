import { createHash, randomUUID } from "node:crypto";
import { existsSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { FormatError } from "@kiln/nix-core";
import pLimit from "p-limit";
import { FORGE_HOSTS } from "../../git";
import { pin, type Pin } from "../nix/program";
import { EvaluationError, type InputAccess } from "../request";
import { allowedFolders, localPath } from "../sources/allowed-uris";
import type { Context } from "../sources/prepared";
import { describeTexts, treeOf, type Tree } from "../sources/store-session";
import { FetchError, fetchLocked, isPinnedByCommit, isRemote, needsLogin } from "./fetch";
import type { Locked } from "./lock-file";

const FETCHES_AT_ONCE = 4;

export interface LockedInput {
  number: number;
  name: string;
  locked: Locked;
  /** Null while the lock file gives no hash and the input has not been fetched. */
  tree: Tree | null;
  /** Resolves to a message if it failed. Absent until the input is first needed. */
  fetched?: Promise<string | null>;
}

/**
 * The locked inputs of one evaluation. As in Nix, an input that cannot be fetched fails only the jobs that use it.
 *
 * Its tree may be in the store because another project has fetched it. So unless this project has fetched it too, the
 * expression must first open a gate: a tiny tree that is unique to this evaluation, and that appears in the store only
 * after a successful fetch. Nix's error about the missing gate tells the walker which input to ask for.
 */
export class LockedInputs {
  private readonly inputs: LockedInput[] = [];
  private readonly byAttrs = new Map<string, LockedInput>();
  private readonly nonce = randomUUID();
  private readonly limit = pLimit(FETCHES_AT_ONCE);
  private access: Promise<InputAccess> | undefined;

  constructor(private readonly context: Context) {}

  /** Throws if no project may use such an input. Entries of the lock file that pin the same tree are one input. */
  get(name: string, { dir, ...locked }: Locked): LockedInput {
    const key = JSON.stringify(Object.entries(locked).sort());
    let input = this.byAttrs.get(key);
    if (!input) {
      checkAllowed(name, locked, this.context.settings.allowedUris);
      input = { number: this.inputs.length, name, locked, tree: pinnedTree(name, locked) };
      this.inputs.push(input);
      this.byAttrs.set(key, input);
    }
    return input;
  }

  /**
   * What call-flake.nix needs to open the input. One that needs a login, or whose hash is unknown, is fetched now. Any
   * other is fetched when a job first needs it.
   */
  async pinsOf(input: LockedInput): Promise<{ tree: Pin; gate?: Pin }> {
    const fetchNow = input.tree === null || needsLogin(input.locked, (await this.projectAccess()).git);
    const isOpen = fetchNow ? (await this.fetch(input.number)) === null : await this.isFetched(input);
    const gate = pin(input.number, (await describeTexts(this.gateOf(input))).narHash);
    const tree = input.tree ? pin(input.number, input.tree.narHash) : gate;
    return isOpen ? { tree } : { tree, gate };
  }

  /** Puts the input into the store and opens its gate. Resolves to a message if it fails. */
  fetch(number: number): Promise<string | null> {
    const input = this.inputs[number];
    return input ? (input.fetched ??= this.limit(() => this.fetchOnce(input))) : Promise.resolve(null);
  }

  private async fetchOnce(input: LockedInput): Promise<string | null> {
    const access = await this.projectAccess();
    if (!(await this.isFetched(input))) {
      try {
        input.tree = await fetchLocked(input.locked, input.tree, access, this.context);
      } catch (error) {
        if (!(error instanceof FetchError)) throw error;
        return `error: cannot fetch the flake's input '${input.name}': ${error.message}`;
      }
      await access.records.add(recordKey(input, access), input.tree.narHash);
    }
    await this.context.session.addTexts(this.gateOf(input));
    return null;
  }

  /** Whether this project has fetched the input with its present credentials, and the store still has it. */
  private async isFetched(input: LockedInput): Promise<boolean> {
    const access = await this.projectAccess();
    const narHash = await access.records.find(recordKey(input, access));
    const tree = input.tree ?? (narHash === null ? null : treeOf(narHash));
    // A path can be kept from the garbage collector before it exists.
    if (!tree || !(await this.context.session.keep([tree.path])).has(tree.path) || narHash === null) return false;
    input.tree = tree;
    return true;
  }

  private gateOf({ number }: LockedInput) {
    return { gate: `${this.nonce} ${number}` };
  }

  /** Its scope changes with the credentials, so that nothing fetched with an earlier credential counts any longer. */
  private projectAccess(): Promise<InputAccess> {
    return (this.access ??= this.context.request.inputAccess().then(({ git, ...rest }) => {
      const credentials = git.credentials.map((credential) => JSON.stringify(credential)).sort();
      const digest = createHash("sha256").update(credentials.join()).digest("hex");
      return { ...rest, git: { ...git, scope: `${git.scope} locked ${digest}` } };
    }));
  }
}

const recordKey = ({ locked }: LockedInput, { git }: InputAccess) => [git.scope, locked];

/** Determinate Nix can leave the hash out of a lock file. A commit pins the tree then. */
function pinnedTree(name: string, locked: Locked): Tree | null {
  const { narHash } = locked;
  if (narHash === undefined && isPinnedByCommit(locked)) return null;
  try {
    // Some lock files lack the padding of Base64.
    return treeOf((narHash ?? "").replace(/^sha256-[^=]{43}$/, "$&="));
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new EvaluationError(`The flake's input "${name}" has no valid narHash in flake.lock. Run "nix flake lock".`);
  }
}

/** A lock file may name any remote source, since a hash or a commit pins it, but none of the server's own files. */
function checkAllowed(name: string, locked: Locked, allowedUris: string[]): void {
  const { type, path, url, host, owner, repo } = locked;
  const address = (type === "path" ? path : url) ?? [host, owner, repo].filter(Boolean).join("/");
  if (isRemote(locked)) return;
  if (!FORGE_HOSTS.has(type) && isAllowed(type === "path" ? resolve(address) : localPath(address), allowedUris)) return;
  throw new EvaluationError(
    `The flake's input "${name}" (${type} ${address}) is not a remote source, and is refused. ` +
      "Use a relative path within the repository, or have an administrator allow it in KILN_ALLOWED_URIS.",
  );
}

function isAllowed(path: string | null, allowedUris: string[]): boolean {
  const real = (name: string) => (existsSync(name) ? realpathSync(name) : name);
  const inside = (file: string, folder: string) => `${file}/`.startsWith(folder.replace(/\/?$/, "/"));
  return path !== null && allowedFolders(allowedUris).some((dir) => inside(path, dir) && inside(real(path), real(dir)));
}
