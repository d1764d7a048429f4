import { createHash } from "node:crypto";
import { FormatError, quote } from "../format-error";
import type { StorePath } from "../store/store-path";
import type { Derivation } from "./derivation";
import { printDerivation } from "./print";

declare const brand: unique symbol;

/**
 * A derivation's hash "modulo fixed outputs", in base 16: it does not change with the way in which a fixed output below
 * it is fetched. It names the derivation in realisations, and input-addressed paths follow from it.
 */
export type DrvHash = string & { readonly [brand]: "DrvHash" };

/** Hashes derivations, and remembers all that lie below them. */
export class DerivationHasher {
  /** The hash that replaces each derivation's path in the derivations that depend on it. */
  private readonly asInput = new Map<StorePath, DrvHash>();

  constructor(private readonly read: (drvPath: StorePath) => Derivation) {}

  get remembered(): number {
    return this.asInput.size;
  }

  hash(drv: Derivation): DrvHash {
    this.learnInputs(drv);
    return fixedHash(drv) ?? hashOver(masked(drv), this.asInput);
  }

  /** Uses an explicit stack, since a chain of derivations can be deeper than the call stack. */
  private learnInputs(root: Derivation): void {
    const frame = (drvPath: StorePath | null, drv: Derivation) => {
      const fixed = fixedHash(drv);
      return { drvPath, drv, fixed, inputs: fixed ? [] : [...drv.inputDrvs.keys()] };
    };
    const stack = [frame(null, root)];
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const input = top.inputs.pop();
      if (input === undefined) {
        stack.pop();
        if (top.drvPath) this.asInput.set(top.drvPath, top.fixed ?? hashOver(top.drv, this.asInput));
      } else if (!this.asInput.has(input)) {
        stack.push(frame(input, this.read(input)));
      }
    }
  }
}

/** The hash of a derivation that has no input derivations. */
export function hashResolved(drv: Derivation): DrvHash {
  return fixedHash(drv) ?? hashOver(masked(drv), new Map());
}

function fixedHash({ outputs }: Derivation): DrvHash | null {
  const out = outputs.get("out");
  return out?.path && out.hash !== "" ? digest(`fixed:out:${out.hashAlgo}:${out.hash}:${out.path}`) : null;
}

/** Leaves out the derivation's own output paths, which may follow from the hash. */
function masked(drv: Derivation): Derivation {
  return {
    ...drv,
    outputs: new Map([...drv.outputs].map(([name, output]) => [name, { ...output, path: null }])),
    env: new Map([...drv.env].map(([name, value]) => [name, drv.outputs.has(name) ? "" : value])),
  };
}

function hashOver(drv: Derivation, hashes: ReadonlyMap<StorePath, DrvHash>): DrvHash {
  const merged = new Map<string, Set<string>>();
  for (const [drvPath, names] of drv.inputDrvs) {
    const hash = hashes.get(drvPath);
    if (!hash) throw new FormatError(`the derivation still has the input ${quote(drvPath)}`);
    // Inputs with the same hash become one.
    for (const name of names) merged.set(hash, (merged.get(hash) ?? new Set<string>()).add(name));
  }
  const inputDrvs = new Map([...merged].map(([hash, names]) => [hash, [...names]]));
  return digest(printDerivation({ ...drv, inputDrvs }));
}

function digest(data: string | Uint8Array): DrvHash {
  // This is the only place that casts to the branded type.
  return createHash("sha256").update(data).digest("hex") as DrvHash;
}
