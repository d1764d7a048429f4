import { EvaluationError } from "../request";
import type { Context } from "../sources/prepared";
import { ABOVE, childOf, keyOf, quotePart, sliceOf, type Place, type Task } from "../walk/frontier";
import type { AttributeWalker, Outcome } from "../walk/walker";

/** An attribute whose name is known, and which need not have been evaluated. */
export interface Attribute {
  parent: Place;
  place: Place;
  /** Its path from the flake's outputs or from the top of the file. */
  parts: string[];
}

export type Contents =
  { kind: "job" | "set"; children: Attribute[] } | { kind: "skipped" } | { kind: "failed"; message: string };

/** After its outputs, flake.nix offers these as top expressions of their own, whose jobs are named without them. */
export const TOPS = ["hydraJobs", "checks"];

const REQUEST_SIZE = 500;

const topAt = (index: number, parts: string[]): Attribute => ({
  parent: ABOVE,
  place: { path: [index], name: "" },
  parts,
});

export const TOP = topAt(0, []);
export const ownTop = (output: string) => topAt(TOPS.indexOf(output) + 1, [output]);
export const pathOf = ({ parts }: Pick<Attribute, "parts">) => parts.map(quotePart).join(".");

/** Asks Nix for the names within attributes. That evaluates the attributes themselves, but nothing in them. */
export class Outline {
  private readonly known = new Map<string, Contents>();

  constructor(
    private readonly context: Context,
    private readonly walker: AttributeWalker,
  ) {}

  /** The flake's outputs, or the attributes at the top of the file. Without them the evaluation has failed. */
  async top(): Promise<Attribute[]> {
    const contents = await this.open(TOP);
    if (contents.kind === "failed") throw new EvaluationError(contents.message);
    return contents.kind === "skipped" ? [] : contents.children;
  }

  async open(attribute: Attribute, task: Task = {}): Promise<Contents> {
    const [opened] = await this.openAll([attribute], task);
    return opened?.[1] ?? UNREACHED;
  }

  async openAll(attributes: Attribute[], task: Task = {}): Promise<[Attribute, Contents][]> {
    const { maxJobs } = this.context.settings;
    if (attributes.length > maxJobs) {
      throw new EvaluationError(`A pattern leads through more than ${maxJobs} attributes (KILN_EVAL_MAX_JOBS).`);
    }
    const manner = JSON.stringify(task);
    const key = (place: Place) => keyOf(place) + manner;
    const unknown = attributes.filter(({ place }) => !this.known.has(key(place)));
    const outcomes = new Map<string, Outcome>();
    for (let start = 0; start < unknown.length; start += REQUEST_SIZE) {
      let slices = unknown
        .slice(start, start + REQUEST_SIZE)
        .map(({ parent, place }) => sliceOf(parent, place, { ...task, list: true }));
      while (slices.length > 0) {
        const rest = await this.walker.walk(slices, (place, outcome) => outcomes.set(key(place), outcome));
        slices = rest.filter(({ from, to }) => from < to);
      }
    }
    for (const attribute of unknown) {
      this.known.set(key(attribute.place), contentsOf(attribute, outcomes.get(key(attribute.place))));
    }
    return attributes.map((attribute) => [attribute, this.known.get(key(attribute.place)) ?? UNREACHED]);
  }
}

const UNREACHED: Contents = { kind: "failed", message: "error: Nix failed on the way to this attribute" };

function contentsOf({ place, parts }: Attribute, outcome: Outcome | undefined): Contents {
  if (outcome?.event === "skipped") return { kind: "skipped" };
  if (outcome?.event === "failed") return { kind: "failed", message: outcome.message };
  if (outcome?.event !== "names") return UNREACHED;
  const parent = { ...place, lone: outcome.lone };
  const children = outcome.names.map((name, index) => ({
    parent,
    place: childOf(parent, index, name),
    parts: [...parts, name],
  }));
  return { kind: outcome.isJob ? "job" : "set", children };
}
