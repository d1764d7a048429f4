import type { MachineEntry } from "@kiln/nix-core";
import { EXPERIMENTAL_SYSTEM_FEATURES } from "./discovery";

export type Claims = Pick<MachineEntry, "systems" | "supportedFeatures" | "mandatoryFeatures">;

/** What a machine's entry claims, and its Nix lacks. */
export interface Missing {
  systems: string[];
  features: string[];
}

export const isAnyMissing = ({ systems, features }: Missing) => systems.length + features.length > 0;

/** The claims that are not among these systems and features. Any Nix builds for `builtin`. */
export function unmetClaims(claims: Claims, offered: { systems: string[]; features: string[] }): Missing {
  const without = (claimed: string[], had: string[]) => [...new Set(claimed)].filter((name) => !had.includes(name));
  return {
    systems: without(claims.systems, [...offered.systems, "builtin"]),
    features: without([...claims.supportedFeatures, ...claims.mandatoryFeatures], offered.features),
  };
}

/** The lines that add what is missing to a nix.conf. With `extra-`, a line keeps what the setting has already. */
export function nixConfLines({ systems, features }: Missing): string[] {
  const experimental = features.filter((name) => EXPERIMENTAL_SYSTEM_FEATURES.includes(name));
  const additions = {
    "extra-platforms": systems,
    "system-features": features.filter((name) => !experimental.includes(name)),
    "experimental-features": experimental,
  };
  return Object.entries(additions)
    .filter(([, names]) => names.length > 0)
    .map(([setting, names]) => `extra-${setting} = ${names.join(" ")}`);
}
