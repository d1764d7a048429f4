import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const BYTES_BETWEEN_COLLECTIONS = 8 * 1024 ** 2;
const BYTES_BETWEEN_FULL_COLLECTIONS = 16 * 1024 ** 2;

let streamed = 0;
let queued = 0;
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

/**
 * The same for bytes that wait in a queue. Their buffers live long enough to leave the young generation, so only a full
 * collection frees them.
 */
export function countQueuedBytes(bytes: number): void {
  countStreamedBytes(bytes);
  if ((queued += bytes) < BYTES_BETWEEN_FULL_COLLECTIONS) return;
  queued = 0;
  (collect ??= exposeCollector())();
}

function exposeCollector(): NodeJS.GCFunction {
  setFlagsFromString("--expose-gc");
  // The flag gives this function to each context that is made after it.
  return runInNewContext("gc") as NodeJS.GCFunction;
}
