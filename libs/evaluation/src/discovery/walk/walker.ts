import { explain } from "../messages/explain";
import { META_FIELDS, type MetaFault } from "../nix/meta";
import { PINNED_URL } from "../nix/program";
import { parseReport, type Description } from "../nix/reports";
import type { Repl, Stop } from "../process/repl";
import { attributeSeconds } from "../request";
import type { Context, Prepared } from "../sources/prepared";
import { childOf, type Place, type Slice, type Task } from "./frontier";

export type Outcome = (Description & { metaFaults?: MetaFault[] }) | { event: "failed"; message: string };
type Listener = (place: Place, outcome: Outcome) => void;

/** The last word on one attribute. There is no `place` if Nix failed on the way to it. */
interface Result {
  place: Place | null;
  outcome: Outcome;
  /** For a failure, the part of the work that may be to blame and can be done without. */
  suspect?: "meta" | "probe" | "toplevel";
}

/** Where a request stopped early: at an attribute, or (with no `place`) on the way to the first of `rest`. */
interface Halt {
  stop: Stop;
  place: Place | null;
  rest: [Slice, ...Slice[]];
  /** Whether the process had done nothing else, so that the attribute alone is to blame for its death. */
  alone: boolean;
}

const MISSING_INPUT = new RegExp(`unable to download '${PINNED_URL}(\\d+)'`);

const GLANCE_SECONDS = 10;

/** Evaluates attributes in one Nix process at a time, and replaces it when it dies. */
export class AttributeWalker {
  private repl: Repl | null = null;
  private used = false;

  constructor(
    private readonly context: Context,
    private readonly prepared: Prepared,
    private readonly startRepl: () => Repl,
  ) {}

  /** Goes through the slices up to and including the first attribute that fails, and returns what is left. */
  async walk(slices: Slice[], listener: Listener): Promise<Slice[]> {
    const troubled: [Slice, Result][] = [];
    const halt = await this.attempt(slices, (place, outcome, slice) => {
      if (outcome === UNREADABLE) troubled.push([firstOf(slice), { place, outcome, suspect: "meta" }]);
      else listener(place, outcome);
    });
    let rest: Slice[] = [];
    if (halt) {
      const [slice, ...others] = halt.rest;
      const result = await this.settle(firstOf(slice), halt);
      troubled.push([firstOf(slice), result]);
      rest = result.place ? [{ ...slice, from: slice.from + 1 }, ...others] : others;
    }
    for (const [slice, result] of troubled) listener(result.place ?? slice.parent, await this.salvage(slice, result));
    return rest;
  }

  /** Evaluates one attribute, or goes on from where that has halted, until it has a description or an error. */
  private async settle(slice: Slice, halted?: Halt): Promise<Result> {
    const asked: number[] = [];
    let result: Result = { place: null, outcome: UNREADABLE };
    const attempt = () => this.attempt([slice], (place, outcome) => (result = { place, outcome }));
    for (let halt = halted ?? (await attempt()); halt; halt = await attempt()) {
      const message = await this.verdict(halt, asked);
      if (message !== null)
        return { place: halt.place, outcome: { event: "failed", message }, suspect: suspectOf(halt) };
    }
    return result;
  }

  /** Tries a failed attribute again without the part that may have failed it. */
  private async salvage(slice: Slice, { outcome, suspect }: Result): Promise<Outcome> {
    const changed = (task: Task) => ({ ...slice, task: { ...slice.task, ...task } });
    if (suspect === "probe" && slice.task?.probe !== false) {
      const plain = changed({ probe: false });
      return this.salvage(plain, await this.settle(plain));
    }
    if (suspect === "toplevel") {
      const other = (await this.settle(changed({ systemOfPkgs: true }))).outcome;
      return other.event === "skipped" ? other : outcome;
    }
    if (suspect !== "meta" || slice.task?.list || slice.task?.meta) return outcome;

    const job = (await this.settle(changed({ meta: [] }))).outcome;
    if (job.event !== "job") return job;
    const meta = {};
    const faults: MetaFault[] = [];
    for (const field of META_FIELDS) {
      const one = (await this.settle(changed({ meta: [field] }))).outcome;
      if (one.event === "job") Object.assign(meta, one.meta);
      else if (one.event === "failed") faults.push({ field, reason: one.message });
    }
    const whole = faults.length === META_FIELDS.length;
    return {
      ...job,
      meta,
      metaFaults: whole ? faults.slice(0, 1).map((fault) => ({ ...fault, field: null })) : faults,
    };
  }

  /** The attribute's error, or null if it deserves another try. */
  private async verdict({ stop, alone, rest }: Halt, asked: number[]): Promise<string | null> {
    const missing = stop.cause === "error" && !rest[0].task?.glance ? MISSING_INPUT.exec(stop.message) : null;
    if (missing && this.prepared.fetchInput) {
      const input = Number(missing[1]);
      const times = asked.filter((earlier) => earlier === input).length;
      asked.push(input);
      // The newest releases of Nix remember a failure, so that only a new process tries again.
      if (times === 1) this.repl?.kill();
      if (times < 2) return this.prepared.fetchInput(input);
    }
    const mayBeInnocent =
      stop.cause === "memory" || (stop.cause === "crash" && !stop.message.includes("stack overflow"));
    return mayBeInnocent && !alone ? null : explain(stop, this.context, this.prepared);
  }

  private async attempt(
    slices: Slice[],
    listener: (place: Place, outcome: Outcome, slice: Slice) => void,
  ): Promise<Halt | null> {
    const repl = this.liveRepl();
    const rest = slices.map((slice) => ({ ...slice }));
    const now: { place: Place | null; alone: boolean; timer?: NodeJS.Timeout } = { place: null, alone: !this.used };
    const finish = (place: Place, slice: Slice, outcome: Outcome) => {
      clearTimeout(now.timer);
      now.place = null;
      now.alone = false;
      listener(place, outcome, slice);
      if (++slice.from === slice.to) rest.shift();
    };
    this.used = true;

    const request = slices.map(({ parent, from, to, task = {} }) => {
      const { list = false, named = false, probe = true, systemOfPkgs = false, meta = null, needs = null } = task;
      const systems = task.anySystem ? null : this.context.request.systems;
      return { path: parent.path, from, to, task: { systems, list, named, probe, systemOfPkgs, meta, needs } };
    });
    const stop = await repl.visit(this.prepared.program, request, (text) => {
      const report = parseReport(text);
      if (now.place && rest[0]) {
        finish(now.place, rest[0], report && report.event !== "begin" ? report : UNREADABLE);
      }
      if (report?.event !== "begin" || !rest[0]) return;
      now.place = childOf(rest[0].parent, rest[0].from, report.name);
      // The top expression is no single job, and may take all the time there is.
      if (now.place.path.length > 1) {
        const seconds = Math.min(
          attributeSeconds(this.context.settings),
          rest[0].task?.glance ? GLANCE_SECONDS : Infinity,
        );
        now.timer = setTimeout(() => repl.kill(), seconds * 1000);
      }
    });
    clearTimeout(now.timer);
    this.context.signal.throwIfAborted();
    const [next, ...others] = rest;
    return next ? { stop, place: now.place, rest: [next, ...others], alone: now.alone } : null;
  }

  private liveRepl(): Repl {
    this.context.signal.throwIfAborted();
    if (this.repl?.alive) return this.repl;
    this.used = false;
    return (this.repl = this.startRepl());
  }
}

const firstOf = (slice: Slice): Slice => ({ ...slice, to: slice.from + 1 });

/** walk.nix marks the traces of errors. A process that stopped without one leaves `meta` under suspicion. */
function suspectOf({ stop, place }: Halt): Result["suspect"] {
  if (!place || stop.cause === "killed" || stop.cause === "memory") return undefined;
  if (stop.cause !== "error") return place.path.length > 1 ? "meta" : undefined;
  if (stop.message.includes("kiln-reads-meta")) return "meta";
  if (stop.message.includes("kiln-reads-toplevel")) return "toplevel";
  return stop.message.includes("kiln-probes-config") ? "probe" : undefined;
}

const UNREADABLE: Outcome = {
  event: "failed",
  message: "error: what Nix has to say about this attribute is too large, or cannot be put into JSON",
};
