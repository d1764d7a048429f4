import { createHash } from "node:crypto";
import { posix } from "node:path";
import { isStorePath, type NarEntry, type StorePath } from "@kiln/nix-core";
import { sliceNar, walkNar } from "./nar-files";

const MAX_LINKS = 16;

export interface ClosurePath {
  narHash: string;
  /** Whether the path is in Kiln's own cache. Any other NAR is trusted only once all of it has matched its hash. */
  trusted: boolean;
  read(): AsyncIterable<Uint8Array>;
}

export interface FoundFile extends Pick<NarEntry, "offset" | "size"> {
  kind: "file";
  within: ClosurePath;
  sha256: string | null;
  bytes: Buffer | null;
}

export type Found = FoundFile | { kind: "folder" | "missing" | "outside" | "loop" };

/** Asks for the hash of each file that is found, and for its contents if it has at most `keep` bytes. */
export interface ReadOptions {
  keep: number;
}

type Lookup = Found | { kind: "link"; to: string };

/**
 * Looks up files in a build's closure. It reads only NARs and never the server's disk, so nothing else can be reached.
 */
export class Closure {
  constructor(private readonly paths: ReadonlyMap<StorePath, ClosurePath>) {}

  /** Finds paths, following symlinks. Each store path's NAR is read once, and once more for each level of symlinks. */
  async find(paths: readonly string[], options?: ReadOptions): Promise<(path: string) => Found> {
    const found = new Map<string, Found>();
    let pending = paths.map((path) => ({ asked: path, at: posix.resolve("/", path) }));
    for (let links = 0; links <= MAX_LINKS && pending.length > 0; links++) {
      const batch = pending;
      pending = [];
      for (const root of new Set(batch.map(({ at }) => rootOf(at)))) {
        const group = batch.filter(({ at }) => rootOf(at) === root);
        const within = isStorePath(root) ? this.paths.get(root) : undefined;
        const lookups = within && (await scan(root, within, new Set(group.map(({ at }) => at)), options));
        for (const { asked, at } of group) {
          const lookup: Lookup = lookups ? (lookups.get(at) ?? { kind: "missing" }) : { kind: "outside" };
          if (lookup.kind !== "link") found.set(asked, lookup);
          else if (lookup.to !== at) pending.push({ asked, at: lookup.to });
        }
      }
    }
    return (path) => found.get(path) ?? { kind: "loop" };
  }
}

export const contentsOf = (file: FoundFile) => sliceNar(file.within.read(), file, !file.within.trusted);

const rootOf = (path: string) => path.split("/", 4).join("/");

async function scan(root: string, within: ClosurePath, wanted: ReadonlySet<string>, options?: ReadOptions) {
  const lookups = new Map<string, Lookup>();
  const ancestors = new Set([...wanted].flatMap(ancestorsOf));
  const mayStopEarly = within.trusted || !options;
  let reader: ReturnType<typeof fileReader> | undefined;
  for await (const item of walkNar(within.read())) {
    if (item instanceof Uint8Array) {
      reader?.write(item);
    } else {
      const here = [root, ...item.path].join("/");
      const below = ancestors.has(here) ? [...wanted].filter((path) => path.startsWith(`${here}/`)) : [];
      reader = undefined;
      if (item.target !== null) {
        const target = posix.resolve(posix.dirname(here), item.target);
        for (const path of wanted.has(here) ? [here, ...below] : below) {
          lookups.set(path, { kind: "link", to: posix.resolve(target + path.slice(here.length)) });
        }
      } else if (item.type === "directory") {
        if (wanted.has(here)) lookups.set(here, { kind: "folder" });
      } else {
        for (const path of below) lookups.set(path, { kind: "missing" });
        if (wanted.has(here)) {
          const file = { kind: "file", within, offset: item.offset, size: item.size } as const;
          if (options) reader = fileReader(item.size, options, (read) => lookups.set(here, { ...file, ...read }));
          else lookups.set(here, { ...file, sha256: null, bytes: null });
        }
      }
    }
    if (mayStopEarly && lookups.size === wanted.size) break;
  }
  return lookups;
}

const ancestorsOf = (path: string) => [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));

function fileReader(size: number, { keep }: ReadOptions, done: (read: Pick<FoundFile, "sha256" | "bytes">) => void) {
  const hash = createHash("sha256");
  const bytes = size <= keep ? Buffer.alloc(size) : null;
  let taken = 0;
  const write = (piece: Uint8Array) => {
    hash.update(piece);
    bytes?.set(piece, taken);
    taken += piece.length;
    if (taken === size) done({ sha256: hash.digest("hex"), bytes });
  };
  if (size === 0) write(new Uint8Array());
  return { write };
}

export function describeMiss(kind: "missing" | "outside" | "loop"): string {
  switch (kind) {
    case "missing":
      return "does not exist";
    case "outside":
      return "leads outside the build's closure";
    case "loop":
      return `leads through more than ${MAX_LINKS} links`;
  }
}
