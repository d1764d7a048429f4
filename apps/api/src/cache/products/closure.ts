import { createHash } from "node:crypto";
import { posix } from "node:path";
import { isStorePath, type NarEntry, type StorePath } from "@kiln/nix-core";
import { sliceNar, walkNar } from "./nar-files";

const MAX_LINKS = 16;

export interface ClosurePath {
  narHash: string;
  /** It is in Kiln's own cache. Anything else is believed only once the whole NAR has matched its hash. */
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

/** What to take from each file that is found: its hash, and its bytes if it has at most `keep`. */
export interface Reading {
  keep: number;
}

type Step = Found | { kind: "link"; to: string };

/** The files of a build's closure. Nothing else can be reached through it: it never looks at the server's disk. */
export class Closure {
  constructor(private readonly paths: ReadonlyMap<StorePath, ClosurePath>) {}

  /** Follows links. All that is asked of one store path is found in one pass over its NAR, and one more for each link. */
  async find(paths: readonly string[], reading?: Reading): Promise<(path: string) => Found> {
    const found = new Map<string, Found>();
    let pending = paths.map((path) => ({ asked: path, at: posix.resolve("/", path) }));
    for (let links = 0; links <= MAX_LINKS && pending.length > 0; links++) {
      const round = pending;
      pending = [];
      for (const root of new Set(round.map(({ at }) => rootOf(at)))) {
        const group = round.filter(({ at }) => rootOf(at) === root);
        const within = isStorePath(root) ? this.paths.get(root) : undefined;
        const steps = within && (await scan(root, within, new Set(group.map(({ at }) => at)), reading));
        for (const { asked, at } of group) {
          const step: Step = steps ? (steps.get(at) ?? { kind: "missing" }) : { kind: "outside" };
          if (step.kind !== "link") found.set(asked, step);
          else if (step.to !== at) pending.push({ asked, at: step.to });
        }
      }
    }
    return (path) => found.get(path) ?? { kind: "loop" };
  }
}

export const contentsOf = (file: FoundFile) => sliceNar(file.within.read(), file, !file.within.trusted);

const rootOf = (path: string) => path.split("/", 4).join("/");

async function scan(root: string, within: ClosurePath, wanted: ReadonlySet<string>, reading?: Reading) {
  const steps = new Map<string, Step>();
  const ancestors = new Set([...wanted].flatMap(ancestorsOf));
  const mayStopEarly = within.trusted || !reading;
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
          steps.set(path, { kind: "link", to: posix.resolve(target + path.slice(here.length)) });
        }
      } else if (item.type === "directory") {
        if (wanted.has(here)) steps.set(here, { kind: "folder" });
      } else {
        for (const path of below) steps.set(path, { kind: "missing" });
        if (wanted.has(here)) {
          const file = { kind: "file", within, offset: item.offset, size: item.size } as const;
          if (reading) reader = fileReader(item.size, reading, (read) => steps.set(here, { ...file, ...read }));
          else steps.set(here, { ...file, sha256: null, bytes: null });
        }
      }
    }
    if (mayStopEarly && steps.size === wanted.size) break;
  }
  return steps;
}

const ancestorsOf = (path: string) => [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));

function fileReader(size: number, { keep }: Reading, done: (read: Pick<FoundFile, "sha256" | "bytes">) => void) {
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

export function whyNot(kind: "missing" | "outside" | "loop"): string {
  switch (kind) {
    case "missing":
      return "does not exist";
    case "outside":
      return "leads outside the build's closure";
    case "loop":
      return `leads through more than ${MAX_LINKS} links`;
  }
}
