import { startOf } from "@kiln/contracts";
import { isDrvPath, isStorePath, type StorePath } from "@kiln/nix-core";
import { readMeta } from "../nix/meta";
import type { Constituents } from "../nix/reports";
import { EvaluationError, type Found, type FoundJob } from "../request";
import type { Context } from "../sources/prepared";
import type { Batches } from "./batches";
import { keyOf, type Place, type Slice } from "./frontier";
import type { Discovery } from "./pool";
import type { Outcome } from "./walker";
import { Warnings } from "./warnings";

const NAME_LIMIT = 500;
/** A set that holds itself twice has more paths than could ever be walked. */
const TOO_DEEP_LIMIT = 100;

/** The little that is remembered of each finding, for aggregates to refer to. */
export type Entry = { drvPath: StorePath; output: string } | "error" | "skipped";

export interface Aggregate {
  place: Place;
  job: FoundJob;
  output: string;
  constituents: Constituents;
}

/** Turns what Nix says of each attribute into findings, within the limits. Aggregates wait for all other jobs. */
export class JobIndex implements Discovery {
  readonly entries = new Map<string, Entry>();
  readonly aggregates: Aggregate[] = [];
  readonly skippedSystems = new Set<string>();
  readonly warnings = new Warnings();
  /** By the position of the top-level attribute. */
  private readonly tooDeep = new Map<number | undefined, number>();

  constructor(
    private readonly context: Context,
    private readonly batches: Batches,
    /** By the key of a set: the positions, in order, of the children that its walk passes over. */
    private readonly gaps: ReadonlyMap<string, number[]>,
  ) {}

  room(): Promise<void> {
    return this.batches.waitForRoom();
  }

  wants({ parent }: Slice): boolean {
    return (this.tooDeep.get(parent.path[1]) ?? 0) < TOO_DEEP_LIMIT;
  }

  record(place: Place, outcome: Outcome): Slice[] {
    if (outcome.event === "set")
      return outcome.size > 0 ? this.descend({ ...place, lone: outcome.lone }, outcome.size) : [];
    if (outcome.event === "failed") {
      if (place.path.length <= 1) this.context.stop.abort(new EvaluationError(outcome.message));
      else this.fail(place, outcome.message);
    } else if (outcome.event === "skipped") {
      this.skippedSystems.add(outcome.system);
      this.add({ kind: "skipped", name: this.freeName(place), system: outcome.system }, "skipped");
    } else if (outcome.event === "passed") {
      this.warnings.passedOver(place.name, outcome.kind);
    } else if (place.name.length > NAME_LIMIT) {
      this.fail(place, `error: a job's name may have at most ${NAME_LIMIT} characters`);
    } else if (outcome.event === "job") {
      this.addJob(place, outcome);
    }
    return [];
  }

  private descend(place: Place, size: number): Slice[] {
    const { maxDepth } = this.context.settings;
    const slice = { parent: place, from: 0, to: size };
    if (place.path.length <= maxDepth) {
      const gaps = this.gaps.get(keyOf(place)) ?? [];
      return [...gaps, size].map((to, index) => ({ parent: place, from: (gaps[index - 1] ?? -1) + 1, to }));
    }
    if (this.wants(slice)) {
      const count = (this.tooDeep.get(place.path[1]) ?? 0) + 1;
      this.tooDeep.set(place.path[1], count);
      const more = count < TOO_DEEP_LIMIT ? "" : ". The rest of this top-level attribute is left out";
      this.fail(place, `error: sets are nested more than ${maxDepth} deep here (KILN_EVAL_MAX_DEPTH)${more}`);
    }
    return [];
  }

  private addJob(place: Place, outcome: Outcome & { event: "job" }): void {
    const { drvPath, output, aggregate, metaFaults = [] } = outcome;
    if (!isStorePath(drvPath) || !isDrvPath(drvPath)) {
      this.fail(place, "error: this job's drvPath is not the path of a derivation");
      return;
    }
    const { meta, faults } = readMeta(outcome.meta);
    this.warnings.brokenMeta(place.name, [...metaFaults, ...faults]);
    const job: FoundJob = {
      kind: "job",
      name: this.freeName(place),
      drvPath,
      meta,
      constituents: null,
      constituentDrvs: [],
    };
    if (!aggregate) {
      this.add(job, { drvPath, output });
      return;
    }
    this.remember(job.name, { drvPath, output });
    this.aggregates.push({ place, job, output, constituents: aggregate });
    this.context.session.keep([drvPath]).catch((error: unknown) => this.context.stop.abort(error));
  }

  private fail(place: Place, message: string): void {
    // A set that a new process cannot reach again fails once for each of its slices.
    if (this.entries.get(place.name) !== "error")
      this.add({ kind: "error", name: this.freeName(place), message }, "error");
  }

  private add(found: Found, entry: Entry): void {
    this.remember(found.name, entry);
    if (!this.context.signal.aborted) this.batches.add(found);
  }

  private remember(name: string, entry: Entry): void {
    const { maxJobs } = this.context.settings;
    if (this.entries.set(name, entry).size <= maxJobs) return;
    this.context.stop.abort(new EvaluationError(`The expression has more than ${maxJobs} jobs (KILN_EVAL_MAX_JOBS).`));
  }

  /** Names can clash once they have been cut short, or have lost bytes that are not UTF-8. */
  private freeName(place: Place): string {
    const name = place.name.length > NAME_LIMIT ? `${startOf(place.name, NAME_LIMIT)}…` : place.name;
    return this.entries.has(name) ? `${name} (${place.path.slice(1).join(".")})` : name;
  }
}
