import { PLANTED_TARGETS } from "./planted-targets";
import { Random } from "./random";
import type { Target } from "./target";
import { TEXT_TARGETS } from "./text-targets";
import { WIRE_TARGETS } from "./wire-targets";

/** All that decides which inputs a run has. */
export interface Plan {
  seed: number;
  /** The size of the largest inputs: a power of two. */
  largest: number;
  /** The name of the only target to run. */
  only?: string;
}

export interface Input {
  target: Target;
  bytes: Buffer;
  pieceSize: number;
}

/** Enough for quadratic work to take seconds. */
const LARGE = 128 * 1024;
const MOST_PIECES = 4096;

export function targetsOf({ only }: Plan): Target[] {
  const targets = [...TEXT_TARGETS, ...WIRE_TARGETS];
  if (only === undefined) return targets;
  const named = [...targets, ...PLANTED_TARGETS].filter(({ name }) => name === only);
  if (named.length > 0) return named;
  throw new Error(`There is no target "${only}". Choose from ${targets.map(({ name }) => name).join(", ")}`);
}

/** The input with this number: a sample or a very large input that is cut, damaged, or has a part repeated. */
export function inputAt(plan: Plan, index: number): Input {
  const random = new Random(plan.seed, index);
  const target = random.pick(targetsOf(plan));
  const size = random.below(16) === 0 ? plan.largest : LARGE;
  const kind = random.below(100);

  let bytes = kind === 0 ? random.pick(target.giants)(size) : random.pick(target.samples);
  if (kind >= 1 && kind <= 5) bytes = swell(bytes, size, target, random);
  for (let count = random.below(kind <= 5 ? 2 : 4); count > 0; count--) bytes = damage(bytes, target, random);
  const pieceSize = Math.max(random.pick([1, 7, 64, 65_536]), Math.ceil(bytes.length / MOST_PIECES));
  return { target, bytes, pieceSize };
}

const place = (bytes: Buffer, { alignment }: Target, random: Random) =>
  random.below(Math.floor(bytes.length / alignment) + 1) * alignment;

const splice = (bytes: Buffer, at: number, length: number, added: Buffer) =>
  Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + length)]);

function swell(bytes: Buffer, size: number, target: Target, random: Random): Buffer {
  const at = place(bytes, target, random);
  const own = bytes.subarray(at, at + target.alignment * (1 + random.below(random.pick([1, 4, 40]))));
  const unit = own.length > 0 && random.below(2) === 0 ? own : random.pick(target.tokens);
  // A regular expression backtracks most when a long repetition is followed by something that does not match.
  const after = random.below(2) === 0 ? [random.pick(target.tokens)] : [];
  return splice(bytes, at, 0, Buffer.concat([Buffer.alloc(size - (size % unit.length), unit), ...after]));
}

function damage(bytes: Buffer, target: Target, random: Random): Buffer {
  const at = place(bytes, target, random);
  const length = target.alignment * (1 + random.below(12));
  const token = random.pick(target.tokens);
  const other = random.pick(target.samples);
  return random.pick([
    () => bytes.subarray(0, random.below(bytes.length)),
    () => splice(bytes, random.below(bytes.length), 1, Buffer.of(random.below(256))),
    () => splice(bytes, at, token.length, token),
    () => splice(bytes, at, 0, token),
    () => splice(bytes, at, length, Buffer.alloc(0)),
    () => splice(bytes, at, 0, other.subarray(place(other, target, random)).subarray(0, length)),
  ])();
}
