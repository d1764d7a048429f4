import { isDeepStrictEqual } from "node:util";
import pLimit from "p-limit";
import type { Discovery } from "./discovery";
import { isAnyMissing, unmetClaims, type Claims, type Missing } from "./missing";
import type { ServeSession } from "./sessions/serve-session";
import { askOffer, refusesSystem, runTrialBuild, type NixOffer } from "./trial-build";

/** What an inspector uses of the link to its machine. */
interface Inspected {
  name: string;
  discover(): Promise<Discovery | null>;
  /** A session of its own, since Nix reads its settings only as it starts. */
  openSession(): Promise<ServeSession>;
  onNixChanged(): void;
}

/** Keeps track of what one machine's Nix can build, and tries it again whenever it has changed. */
export class Inspector {
  private readonly inTurn = pLimit(1);
  private seen: { digest: string | null; offer: NixOffer; systems: string[] } | null = null;
  private passed = false;
  /** The inspections that have not begun, by their claims and depth. */
  private readonly waiting = new Map<string, Promise<Missing>>();

  constructor(private readonly link: Inspected) {}

  /**
   * Returns what Nix lacks of the claims, and throws a MachineError if it cannot build. There is a trial build the
   * first time, after any change of Nix, and with `trial`.
   *
   * Callers that wait for the same inspection share it. Otherwise the last of many steps that fail together would wait
   * for so long that a sound machine is taken for one that does not answer.
   */
  inspect(claims: Claims, trial: boolean): Promise<Missing> {
    const key = JSON.stringify([claims.systems, claims.supportedFeatures, claims.mandatoryFeatures, trial]);
    const inspection =
      this.waiting.get(key) ??
      this.inTurn(() => {
        this.waiting.delete(key);
        return this.inspectNow(claims, trial);
      });
    this.waiting.set(key, inspection);
    return inspection;
  }

  private async inspectNow(claims: Claims, trial: boolean): Promise<Missing> {
    const { name } = this.link;
    const found = await this.link.discover();
    const digest = found?.digest ?? null;
    // Settings that look the same prove nothing behind a forced command. Nor do they show that a daemon has been
    // restarted to mend what is missing.
    if (!trial && this.passed && digest !== null && digest === this.seen?.digest) {
      const missing = this.compare(claims);
      if (!isAnyMissing(missing)) return missing;
    }

    const passedBefore = this.passed;
    this.passed = false;
    const session = await this.link.openSession();
    try {
      const offer = await askOffer(name, session);
      const systems: string[] = [];
      for (const system of new Set(claims.systems)) {
        const isOwn = system === offer.system || system === "builtin";
        if (isOwn || !(await refusesSystem(name, session, system))) systems.push(system);
      }
      const seen = { digest, offer, systems };
      const changed = this.seen !== null && !isDeepStrictEqual(seen, this.seen);
      this.seen = seen;
      if (changed) this.link.onNixChanged();
      if (trial || changed || !passedBefore) {
        await runTrialBuild(name, session, offer.system ?? found?.systems[0] ?? systems[0] ?? null);
      }
      this.passed = true;
      return this.compare(claims);
    } finally {
      void session.abort();
    }
  }

  /** A Nix that does not name its features is taken to have those that are claimed. */
  private compare(claims: Claims): Missing {
    const features = this.seen?.offer.features ?? [...claims.supportedFeatures, ...claims.mandatoryFeatures];
    return unmetClaims(claims, { systems: this.seen?.systems ?? [], features });
  }
}
