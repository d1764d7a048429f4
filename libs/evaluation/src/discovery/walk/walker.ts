import { explain } from "../messages/explain";
import { PINNED_URL } from "../nix/program";
import { parseReport, type Description } from "../nix/reports";
import type { Repl, Stop } from "../process/repl";
import { attributeSeconds } from "../request";
import type { Context, Prepared } from "../sources/prepared";
import { childOf, type Place, type Slice } from "./frontier";

export type Outcome = Description | { event: "failed"; message: string };
type Listener = (place: Place, outcome: Outcome) => void;

/** Where a request stopped early: at an attribute, or (with no `place`) on the way to the first of `rest`. */
interface Halt {
  stop: Stop;
  place: Place | null;
  rest: [Slice, ...Slice[]];
  /** Whether the process had done nothing else, so that the attribute alone is to blame for its death. */
  alone: boolean;
}

const MISSING_INPUT = new RegExp(`unable to download '${PINNED_URL}(\\d+)'`);

/** Evaluates attributes in one Nix process at a time, and replaces it when it dies. */
export class Walker {
  private repl: Repl | null = null;
  private used = false;

  constructor(
    private readonly context: Context,
    private readonly prepared: Prepared,
    private readonly startRepl: () => Repl,
  ) {}

  /** Goes through the slices up to and including the first attribute that fails, and returns what is left. */
  async walk(slices: Slice[], listener: Listener): Promise<Slice[]> {
    const first = await this.attempt(slices, listener);
    if (!first) return [];
    const [slice, ...others] = first.rest;
    const asked: number[] = [];

    for (let halt: Halt | null = first; halt; halt = await this.attempt([{ ...slice, to: slice.from + 1 }], listener)) {
      const message = await this.verdict(halt, asked);
      if (message === null) continue;
      listener(halt.place ?? slice.parent, { event: "failed", message });
      if (!halt.place) return others;
      break;
    }
    return [{ ...slice, from: slice.from + 1 }, ...others];
  }

  /** The attribute's error, or null if it deserves another try. */
  private async verdict({ stop, alone }: Halt, asked: number[]): Promise<string | null> {
    const missing = stop.cause === "error" ? MISSING_INPUT.exec(stop.message) : null;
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

  private async attempt(slices: Slice[], listener: Listener): Promise<Halt | null> {
    const repl = this.liveRepl();
    const rest = slices.map((slice) => ({ ...slice }));
    const now: { place: Place | null; alone: boolean; timer?: NodeJS.Timeout } = { place: null, alone: !this.used };
    const finish = (place: Place, slice: Slice, outcome: Outcome) => {
      clearTimeout(now.timer);
      now.place = null;
      now.alone = false;
      if (++slice.from === slice.to) rest.shift();
      listener(place, outcome);
    };
    this.used = true;

    const request = slices.map(({ parent, from, to, needs }) => ({
      path: parent.path,
      from,
      to,
      systems: this.context.request.systems,
      needs: needs ?? null,
    }));
    const stop = await repl.visit(this.prepared.program, request, (text) => {
      const report = parseReport(text);
      if (now.place && rest[0]) {
        finish(now.place, rest[0], report && report.event !== "begin" ? report : UNREADABLE);
      }
      if (report?.event !== "begin" || !rest[0]) return;
      now.place = childOf(rest[0].parent, rest[0].from, report.name);
      // The top expression is no single job, and may take all the time there is.
      if (now.place.path.length > 1) {
        now.timer = setTimeout(() => repl.kill(), attributeSeconds(this.context.settings) * 1000);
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

const UNREADABLE: Outcome = {
  event: "failed",
  message: "error: this job's meta or constituents are too large, or cannot be put into JSON",
};
