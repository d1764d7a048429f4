import { FormatError } from "../format-error";
import type { Sha256 } from "./sha256";
import type { StorePath } from "./store-path";

/** What a store knows about one of its paths. */
export interface PathInfo {
  path: StorePath;
  narHash: Sha256;
  narSize: number;
  references: StorePath[];
  deriver: StorePath | null;
  /** The content address, as Nix spells it: `fixed:r:sha256:…` or `text:sha256:…`. */
  ca: string | null;
  signatures: string[];
}

/**
 * Orders paths so that each comes after those that it refers to, which is how a store must receive them.
 * References to itself, or to paths outside the list, do not count. A path that is listed twice comes out once.
 */
export function referencesFirst<T extends PathInfo>(infos: readonly T[]): T[] {
  const unplaced = new Map(infos.map((info) => [info.path, info]));
  const entered = new Set<StorePath>();
  const ordered: T[] = [];

  for (const root of unplaced.values()) {
    // A chain of references can be longer than the call stack is deep.
    const trail = [{ info: root, next: 0 }];
    entered.add(root.path);
    for (let top = trail.at(-1); top; top = trail.at(-1)) {
      const reference = top.info.references[top.next++];
      if (reference === undefined) {
        trail.pop();
        unplaced.delete(top.info.path);
        ordered.push(top.info);
        continue;
      }
      const info = unplaced.get(reference);
      if (!info || info === top.info) continue;
      if (entered.has(reference)) throw new FormatError(`the references of ${reference} form a cycle`);
      entered.add(reference);
      trail.push({ info, next: 0 });
    }
  }
  return ordered;
}
