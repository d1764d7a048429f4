import type { InputOf } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { retryDuringOutages, type OutageOptions } from "../farm/outages";
import { EXIT } from "../terminal/exit";
import { stdoutColours } from "../terminal/output";
import { LogFilter } from "./log-filter";

/**
 * Prints an attempt's log as far as it is written. With `until`, it follows the log until it ends or that signal is
 * aborted.
 */
export async function printLog(farm: FarmClient, attempt: number, until?: AbortSignal): Promise<void> {
  const filter = new LogFilter(stdoutColours.isColorSupported);
  try {
    await readLog(farm, attempt, (bytes) => write(filter.push(bytes)), { until });
  } finally {
    await write(filter.end());
  }
}

/** Passes on each byte of an attempt's log once, across outages. `until` is as for `printLog`. */
export async function readLog(
  farm: FarmClient,
  attempt: number,
  take: (bytes: Buffer) => Promise<void> | void,
  { until, ...outages }: { until?: AbortSignal } & OutageOptions,
): Promise<void> {
  let offset = 0;
  await retryDuringOutages(async (onContact) => {
    const input = { path: { id: attempt }, query: { offset } };
    const source = until ? live(farm, input, until, onContact) : farm.bytes("GET /attempts/{id}/log", input);
    for await (const bytes of source) {
      onContact();
      offset += bytes.length;
      await take(bytes);
    }
  }, outages);
}

const STREAM = "GET /attempts/{id}/log/stream";

async function* live(
  farm: FarmClient,
  input: InputOf<typeof STREAM>,
  until: AbortSignal,
  onContact: () => void,
): AsyncGenerator<Buffer> {
  try {
    for await (const { event, data } of farm.events(STREAM, input, until, onContact)) {
      if (event === "end") return;
      yield Buffer.from(data, "base64");
    }
    throw farm.closed();
  } catch (error) {
    if (!until.aborted) throw error;
  }
}

/** Waits for a slow reader, so that memory does not grow with the log. */
async function write(text: string): Promise<void> {
  const error = await new Promise((resolve) => process.stdout.write(text, resolve));
  // When the reader has closed the pipe, as `head` does, there is no reason to keep following the build.
  if (error)
    process.exit(error instanceof Error && "code" in error && error.code === "EPIPE" ? EXIT.success : EXIT.failed);
}
