import type { Selection } from "@kiln/contracts";
import type { StorePath } from "@kiln/nix-core";
import type { GitAccess, GitMirrors } from "../git";
import type { FetchRecords } from "../host/fetch-records";

export interface DiscoverySettings {
  /** The most Nix processes that share one evaluation. */
  processes: number;
  /** For each process. */
  memoryMiB: number;
  /** For the whole evaluation. */
  timeoutSeconds: number;
  /** The most parts that a job's name may have. */
  maxDepth: number;
  maxJobs: number;
  /** Prefixes that may be fetched, besides the public forges. */
  allowedUris: string[];
  /** Where no jail can be made, evaluations fail instead of running without one. */
  requireJail?: boolean;
  /** A folder for temporary files. */
  scratch: string;
}

export type Argument =
  | { type: "string"; value: string }
  | { type: "boolean"; value: boolean }
  | { type: "nix"; value: string }
  /**
   * A plain folder, or a single file with its `name` in the store. Where it lies changes no derivation. `attrs` stand
   * beside its `outPath`.
   */
  | { type: "tree"; dir: string; name?: string; attrs: Record<string, string | number> }
  /** A path that is already valid in the store. */
  | { type: "build"; path: StorePath; attrs: Record<string, string | number> };

export interface FileEntry {
  kind: "file";
  /** The name of a tree in `arguments` or in `sources`. */
  input: string;
  path: string;
}

/** What Nix knows of a tree besides its files. A flake sees it as `sourceInfo`. */
export interface SourceAttrs {
  rev?: string;
  revCount?: number;
  /** The commit that a dirty work tree is based on, with "-dirty". */
  dirtyRev?: string;
  lastModified?: number;
  /** Only a git repository has this. */
  submodules?: boolean;
}

/** What a flake asks of its own tree, in `inputs.self`. */
export interface SelfAttrs {
  submodules?: boolean;
  lfs?: boolean;
}

export interface FlakeTree {
  dir: string;
  /** The flake's folder within `dir`. */
  subdir: string;
  attrs: SourceAttrs;
  /** The hash that the tree must have. */
  narHash?: string;
  /** The same tree as the flake asks for it. Without this method, the tree has no other form. */
  refetch?: (wanted: SelfAttrs) => Promise<FlakeTree>;
}

export interface FlakeEntry extends FlakeTree {
  kind: "flake";
  /** Trees that replace inputs of the flake, as with Nix's `--override-input`. Null for a value that is no tree. */
  overrides?: Map<string, FlakeTree | null>;
  /** An override that names no input fails the evaluation. Otherwise it costs a warning. */
  refuseUnusedOverrides?: boolean;
}

/** What a project may use to fetch a flake's locked inputs. No part of it reaches the Nix processes that evaluate. */
export interface InputAccess {
  mirrors: GitMirrors;
  git: Omit<GitAccess, "signal">;
  records: FetchRecords;
  isUpstream: (path: StorePath) => Promise<boolean>;
}

/** Which attributes are jobs. With no `attributes` and no `fragment`, the default ones are. */
export interface JobSelection extends Pick<Selection, "attributes" | "excludes"> {
  /** What follows "#", and the systems among whose packages it is looked for. */
  fragment: { attribute: string; systems: string[] } | null;
}

/** For a flake: the patterns that chose its jobs, defaults too, and the buildable outputs that they leave out. */
export interface Coverage {
  attributes: string[];
  leftOut: string[];
}

export interface DiscoveryRequest {
  entry: FileEntry | FlakeEntry;
  arguments: Record<string, Argument>;
  /** Trees that can hold the entry, but are neither arguments nor on the search path: an upload. */
  sources?: Record<string, Argument>;
  /** Null stands for all. */
  systems: string[] | null;
  selection?: JobSelection;
  onCoverage?: (coverage: Coverage) => void;
  allowImportFromDerivation: boolean;
  inputAccess: () => Promise<InputAccess>;
  /** Gets what `builtins.trace` and `builtins.warn` print. Each Nix process may say the same again. */
  onTrace?: (message: string) => void;
  /** Gets what Kiln has to say about things that it was given and does not act on. */
  onWarning?: (message: string) => void;
}

export interface JobMeta {
  description: string | null;
  license: string | null;
  homepage: string | null;
  maintainers: string[];
  priority: number;
  timeout: number;
  maxSilent: number;
}

export interface FoundJob {
  kind: "job";
  name: string;
  drvPath: StorePath;
  meta: JobMeta;
  /** For an aggregate, the names of those constituents that are jobs. Null for any other job. */
  constituents: string[] | null;
  /** All of an aggregate's constituents, jobs or not. */
  constituentDrvs: StorePath[];
}

export type Found =
  FoundJob | { kind: "error"; name: string; message: string } | { kind: "skipped"; name: string; system: string };

/** The whole evaluation failed, for a reason that its message gives in full. */
export class EvaluationError extends Error {
  override name = "EvaluationError";
  readonly expected = true;
}

/** The evaluation has nothing to build, but would have with machines for these systems. */
export class AllSkippedError extends EvaluationError {
  constructor(readonly systems: string[]) {
    super(
      `There is no job to build, because all are of skipped systems: ${systems.join(", ")}. ` +
        "Add a machine for one of them, or choose the systems with --system.",
    );
  }
}

/** An attribute that never ends must leave time for the others. */
export function attributeSeconds(settings: DiscoverySettings): number {
  return settings.timeoutSeconds / 5;
}
