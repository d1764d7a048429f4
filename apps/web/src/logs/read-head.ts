import { retry } from "@kiln/retry";
import { apiUrl } from "../api/request";
import { LineSplitter } from "./line-splitter";
import { timeSlicer } from "./time-slice";

const PIECE_BYTES = 64 * 1024;
const RETRY_MS = 1000;

interface Watcher {
  signal: AbortSignal;
  onProgress: (bytes: number) => void;
  onLost: () => void;
}

/** Reads a log's first `length` bytes, over as many connections as it takes. Null if it was stopped. */
export async function readHead(attempt: number, length: number, { signal, onProgress, onLost }: Watcher) {
  const splitter = new LineSplitter();
  const yieldToBrowser = timeSlicer();
  let offset = 0;

  async function readOn() {
    const response = await fetch(apiUrl("GET /attempts/{id}/log", { path: { id: attempt }, query: { offset } }), {
      signal,
    });
    const reader = response.ok ? response.body?.getReader() : undefined;
    while (reader && offset < length) {
      const { value } = await reader.read();
      if (!value) return;
      for (let at = 0; at < value.length && offset < length; at += PIECE_BYTES) {
        const piece = value.subarray(at, at + Math.min(PIECE_BYTES, length - offset));
        splitter.push(piece);
        offset += piece.length;
        await yieldToBrowser();
      }
      onProgress(offset);
    }
    await reader?.cancel();
  }

  async function readRest() {
    // However a connection ends, the offset tells whether it was too early.
    await Promise.allSettled([readOn()]);
    if (offset < length) throw new Error(`The log ended after ${offset} of ${length} bytes`);
  }

  // Only the signal ends the retries with an error.
  await Promise.allSettled([retry(readRest, { pauseMs: RETRY_MS, onRetry: onLost, signal })]);
  return signal.aborted ? null : splitter;
}
