import type { MetaField } from "../nix/meta";

/** Where an attribute stands in the job tree. */
export interface Place {
  /** The position of each attribute on the way to it. The first is that of a top expression. */
  path: number[];
  name: string;
  /** True if it is a top expression that consists of one derivation. */
  lone?: boolean;
}

/** The children of an attribute from one position up to, and without, another. */
export interface Slice {
  parent: Place;
  from: number;
  to: number;
  task?: Task;
}

/** What to do with each attribute of a slice, other than describe it in full. */
export interface Task {
  /** Report only the names of its children. */
  list?: boolean;
  /** Look even at a skipped system. */
  anySystem?: boolean;
  /** Nobody asked for it to be built, so it gets little time, and no input is fetched for it. */
  glance?: boolean;
  /** The user has named it, so it is walked in spite of `recurseForDerivations = false`. */
  named?: boolean;
  /** False: do not look into its `config` to see whether it is a configuration. */
  probe?: boolean;
  /** Only find out from a configuration's `pkgs` whether its system is skipped. */
  systemOfPkgs?: boolean;
  /** The only fields of `meta` to read. */
  meta?: MetaField[];
  /** When an aggregate is instantiated again: the output's name for each constituent's `.drv` path. */
  needs?: Record<string, string>;
}

/** The parent of the top expressions. */
export const ABOVE: Place = { path: [], name: "" };

export const keyOf = ({ path }: Place) => path.join(".");

/** The slice that holds only this attribute. */
export function sliceOf(parent: Place, { path }: Place, task?: Task): Slice {
  const from = path.at(-1) ?? 0;
  return { parent, from, to: from + 1, task };
}

/** A job's name is its attribute path. As in Hydra, a part with a dot stands in quotes; so does any other odd one. */
export function childOf(parent: Place, index: number, attribute: string): Place {
  const path = [...parent.path, index];
  const part = parent.lone && !/\p{Cc}/u.test(attribute) ? attribute : quotePart(attribute);
  return { path, name: path.length === 1 ? "" : path.length === 2 ? part : `${parent.name}.${part}` };
}

export const quotePart = (name: string) => (/^$|[."\p{Cc}]/u.test(name) ? JSON.stringify(name) : name);

/** The attributes that nobody has begun. The newest go first, which keeps it small however wide the expression is. */
export class Frontier {
  private slices: Slice[] = [];
  private count = 0;

  get size(): number {
    return this.count;
  }

  /** The first of these will be taken first. */
  add(slices: Slice[]): void {
    for (const slice of slices.toReversed()) {
      if (slice.from >= slice.to) continue;
      this.slices.push(slice);
      this.count += slice.to - slice.from;
    }
  }

  take(attributes: number): Slice[] {
    const taken: Slice[] = [];
    for (let room = attributes; room > 0;) {
      const slice = this.slices.pop();
      if (!slice) break;
      const to = Math.min(slice.to, slice.from + room);
      if (to < slice.to) this.slices.push({ ...slice, from: to });
      taken.push({ ...slice, to });
      room -= to - slice.from;
      this.count -= to - slice.from;
    }
    return taken;
  }
}
