// What the API and its evaluator process say to each other.
import { CacheError } from "@kiln/cache";
import { GitError, InputError, type Evaluator } from "@kiln/evaluation";
import { LocalNixError } from "@kiln/local-nix";
import type { Signal } from "@kiln/queue";
import { isExpected } from "@kiln/server";

export type Method = Exclude<keyof Evaluator, "scratch">;
export type ArgumentOf<M extends Method> = Parameters<Evaluator[M]>[0];
export type ResultOf<M extends Method> = Awaited<ReturnType<Evaluator[M]>>;

export type ToEvaluator =
  { kind: "call"; id: number; method: Method; argument: unknown } | { kind: "abort"; id: number };

export type FromEvaluator =
  | { kind: "result"; id: number; value: unknown }
  | { kind: "error"; id: number; error: SentError }
  /** The evaluator has no connection to Redis, so the API sends its signals. */
  | { kind: "signal"; signal: Signal };

/** Copying an error to another process keeps its message, stack and cause, but loses its class. */
interface SentError {
  copy: Error;
  className: string | undefined;
  /** Whether it is logged without its stack. */
  expected: boolean;
}

/** The classes that callers tell apart. */
const CLASSES = Object.entries({ InputError, GitError, LocalNixError, CacheError });

export function encodeError(error: unknown): SentError {
  return {
    copy: plainError(error),
    className: CLASSES.find(([, type]) => error instanceof type)?.[0],
    expected: isExpected(error),
  };
}

export function decodeError({ copy, className, expected }: SentError): Error {
  const type = CLASSES.find(([name]) => name === className)?.[1];
  return Object.assign(type ? new type(copy.message, { cause: copy.cause }) : copy, { stack: copy.stack, expected });
}

/** A cause may be anything, even a value that cannot be copied. */
function plainError(error: unknown, causesLeft = 10): Error {
  if (!(error instanceof Error)) return new Error(String(error));
  const options =
    error.cause === undefined || causesLeft === 0 ? {} : { cause: plainError(error.cause, causesLeft - 1) };
  return Object.assign(new Error(error.message || error.name, options), { stack: error.stack });
}
