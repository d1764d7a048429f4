import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const BYTES_BETWEEN_COLLECTIONS = 8 * 1024 ** 2;

let streamed = 0;
let collect: NodeJS.GCFunction | undefined;

/**
 * Counts the bytes that a stream has passed on, and collects garbage now and then. Node gives each piece a new buffer,
 * and V8 lets dead ones pile up until it collects the whole heap, which then takes a third of a fast transfer's time.
 * Collecting only the young generation, a little sooner, costs next to nothing.
 */
export function countStreamedBytes(bytes: number): void {
  if ((streamed += bytes) < BYTES_BETWEEN_COLLECTIONS) return;
  streamed = 0;
  (collect ??= exposeCollector())({ type: "minor" });
}

function exposeCollector(): NodeJS.GCFunction {
  setFlagsFromString("--expose-gc");
  // The flag gives this function to each context that is made after it.
  return runInNewContext("gc") as NodeJS.GCFunction;
}
