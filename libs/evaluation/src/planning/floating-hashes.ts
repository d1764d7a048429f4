import type { LocalStore } from "@kiln/local-nix";
import {
  DerivationHasher,
  FormatError,
  MAX_REALISED_OUTPUT_LENGTH,
  type Derivation,
  type DrvHash,
} from "@kiln/nix-core";
import { loadDerivation } from "./read-derivation";

const REMEMBERED_HASHES = 200_000;

/** Hashes derivations whose outputs have no paths yet. That reads all below them, so it is remembered between plans. */
export class FloatingHashes {
  private current: { store: LocalStore; hasher: DerivationHasher } | null = null;

  /** Null, at no cost, for a derivation whose outputs have paths. */
  of(store: LocalStore, drv: Derivation): DrvHash | null {
    if ([...drv.outputs.values()].every(({ path }) => path !== null)) return null;
    if ([...drv.outputs.keys()].some((name) => name.length > MAX_REALISED_OUTPUT_LENGTH)) {
      throw new FormatError(`the name of an output is longer than ${MAX_REALISED_OUTPUT_LENGTH} characters`);
    }
    if (this.current?.store !== store || this.current.hasher.remembered > REMEMBERED_HASHES) {
      this.current = { store, hasher: new DerivationHasher((drvPath) => loadDerivation(store, drvPath).drv) };
    }
    return this.current.hasher.hash(drv);
  }
}
