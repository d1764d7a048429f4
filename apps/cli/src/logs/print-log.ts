import type { InputOf } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { rideOutOutages } from "../farm/patience";
import { EXIT } from "../terminal/exit";
import { printed } from "../terminal/output";
import { LogFilter } from "./log-filter";

/** Prints what there is of an attempt's log. Given `until`, follows it to its end or that signal. */
export async function printLog(farm: FarmClient, attempt: number, until?: AbortSignal): Promise<void> {
  const filter = new LogFilter(printed.isColorSupported);
  let offset = 0;
  try {
    await rideOutOutages(async (inTouch) => {
      const input = { path: { id: attempt }, query: { offset } };
      const source = until ? live(farm, input, until, inTouch) : farm.bytes("GET /attempts/{id}/log", input);
      for await (const bytes of source) {
        inTouch();
        offset += bytes.length;
        await write(filter.push(bytes));
      }
    });
  } finally {
    await write(filter.end());
  }
}

const STREAM = "GET /attempts/{id}/log/stream";

async function* live(
  farm: FarmClient,
  input: InputOf<typeof STREAM>,
  until: AbortSignal,
  onLife: () => void,
): AsyncGenerator<Buffer> {
  try {
    for await (const { event, data } of farm.events(STREAM, input, until, onLife)) {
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
  // With its reader gone, as `head` goes, there is no one to follow a build for.
  if (error)
    process.exit(error instanceof Error && "code" in error && error.code === "EPIPE" ? EXIT.success : EXIT.failed);
}
