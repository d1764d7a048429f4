import { startOf } from "@kiln/contracts";
import type { MetaFault } from "../nix/meta";
import type { Oddity } from "../nix/reports";

const NAMES_SHOWN = 10;
const META_SHOWN = 8;

const PASSED_OVER: Record<Oddity, string> = {
  function: "Functions without named arguments cannot be called, and are not built",
  path: "Paths are not derivations, and are not built",
  string: "Strings that refer to a derivation are not built, unlike the derivation itself",
  app: "Apps whose program does not come from exactly one derivation are not built",
  configuration: "Module configurations without a top-level derivation are built only where --attr points into them",
  closed: "Sets with recurseForDerivations = false are built only if --attr names them",
};

/** nixpkgs adds these functions to the sets that `callPackage` and `makeScope` return. */
const ADDED_BY_NIXPKGS = /(^|\.)(override(Attrs|Derivation|Scope'?)?|callPackages?|newScope|extend|__unfix__)$/;

/** The first names of a list that may be long. */
class Names {
  private readonly first: string[] = [];
  count = 0;

  add(name: string): void {
    if (this.count++ < NAMES_SHOWN) this.first.push(startOf(name, 150));
  }

  list(): string {
    const more = this.count - this.first.length;
    return `${this.first.toSorted().join(", ")}${more > 0 ? ` and ${more} more` : ""}`;
  }
}

/** Gathers what the walk does not act on, into few enough messages that none is crowded out. */
export class Warnings {
  private readonly passed = new Map<Oddity, Names>();
  private readonly meta: string[] = [];
  private readonly moreMeta = new Names();

  passedOver(name: string, kind: Oddity): void {
    if (kind === "function" && ADDED_BY_NIXPKGS.test(name)) return;
    const names = this.passed.get(kind) ?? new Names();
    this.passed.set(kind, names);
    names.add(name);
  }

  brokenMeta(job: string, faults: MetaFault[]): void {
    if (faults.length === 0) return;
    if (this.meta.length >= META_SHOWN) {
      this.moreMeta.add(job);
      return;
    }
    const parts = faults.map(({ field, reason }) => `meta${field ? `.${field}` : ""} (${oneLine(reason)})`);
    this.meta.push(`The job ${job} is built in spite of its broken ${parts.join(" and ")}`);
  }

  messages(): string[] {
    return [
      ...[...this.passed].map(([kind, names]) => `${PASSED_OVER[kind]}: ${names.list()}`),
      ...this.meta,
      ...(this.moreMeta.count > 0 ? [`More jobs are built in spite of a broken meta: ${this.moreMeta.list()}`] : []),
    ];
  }
}

/** The first line of an error, and its first position. */
function oneLine(message: string): string {
  const [first = ""] = message.replace(/^error:\s*/, "").split("\n", 1);
  const position = /\bat (\S+:\d+:\d+)/.exec(message)?.[1];
  return `${startOf(first, 200)}${position && !first.includes(position) ? `, at ${position}` : ""}`;
}
