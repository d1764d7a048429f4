import type { Readable } from "node:stream";
import { z } from "zod";

const LINE_LIMIT = 4 * 1024 * 1024;
const MESSAGE = '@nix {"action":"msg"';
const message = z.object({ msg: z.string() });

/**
 * Reads a log in Nix's `internal-json` format, in which each message is one line whatever it holds.
 * `onRaw` gets what bypassed the logger, such as the last words of a crash. Endless lines are dropped.
 */
export function readLog(
  stream: Readable,
  listener: { onMessage(text: string): void; onRaw(line: string): void; onTooLong(): void },
): void {
  let partial: string | null = "";
  stream.setEncoding("utf8").on("data", (chunk: string) => {
    const pieces = chunk.split("\n");
    for (const [index, piece] of pieces.entries()) {
      partial = partial === null || partial.length > LINE_LIMIT ? null : partial + piece;
      if (index === pieces.length - 1) break;
      const text = partial?.startsWith(MESSAGE) ? parseMessage(partial) : null;
      if (text !== null) listener.onMessage(text);
      else if (partial === null) listener.onTooLong();
      else if (!partial.startsWith("@nix ")) listener.onRaw(partial);
      partial = "";
    }
  });
}

function parseMessage(line: string): string | null {
  try {
    return message.parse(JSON.parse(line.slice("@nix ".length))).msg;
  } catch {
    // A program that Nix runs, such as git, shares the stream and may write into the middle of a line.
    return null;
  }
}
