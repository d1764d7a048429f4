/** An attribute. */
export interface Place {
  /** The position of each attribute on the way to it. The top expression is [0]. */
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
  /** To make an aggregate anew: from each `.drv` path that it must depend on to an output. */
  needs?: Record<string, string>;
}

export const TOP: Slice = { parent: { path: [], name: "" }, from: 0, to: 1 };

/** A job's name is its attribute path. As in Hydra, a part with a dot stands in quotes; so does any other odd one. */
export function childOf(parent: Place, index: number, attribute: string): Place {
  const path = [...parent.path, index];
  const part = (parent.lone ? /\p{Cc}/u : /^$|[."\p{Cc}]/u).test(attribute) ? JSON.stringify(attribute) : attribute;
  return { path, name: path.length === 1 ? "" : path.length === 2 ? part : `${parent.name}.${part}` };
}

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
