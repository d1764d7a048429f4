import { useEffect, useState } from "react";
import { apiUrl } from "../api/request";
import { followStream } from "../live/event-stream";
import { type Block, LineSplitter } from "./line-splitter";

export interface Log {
  blocks: Block[];
  /** The bytes that come before the first block. */
  skipped: number;
  state: "connecting" | "open" | "lost" | "ended";
}

const NEWLINE = 10;

/** Follows an attempt's log, from its start or else from `tail` bytes before its end. */
export function useLog(attempt: number, tail: number | undefined): Log {
  const [log, setLog] = useState<Log>({ blocks: [], skipped: 0, state: "connecting" });

  useEffect(() => {
    const splitter = new LineSplitter();
    let offset: number | undefined;
    let skipped = 0;
    let frame = 0;

    function show(state: Log["state"]) {
      cancelAnimationFrame(frame);
      frame = requestAnimationFrame(() => setLog({ blocks: splitter.blocks(), skipped, state }));
    }

    const close = followStream({
      url: () => apiUrl(`/attempts/${attempt}/log/stream`, offset === undefined ? { tail } : { offset }),
      onOpen: () => show("open"),
      onLost: () => show("lost"),
      onMessage({ data, lastEventId }) {
        let bytes = decodeBase64(data);
        const end = Number(lastEventId);
        if (offset === undefined && end > bytes.length) {
          // A tail begins in the middle of a line.
          bytes = bytes.subarray(bytes.indexOf(NEWLINE) + 1);
          skipped = end - bytes.length;
        }
        offset = end;
        splitter.push(bytes);
        show("open");
      },
      onEnd() {
        splitter.end();
        show("ended");
      },
    });
    return () => {
      close();
      cancelAnimationFrame(frame);
    };
  }, [attempt, tail]);

  return log;
}

function decodeBase64(text: string): Uint8Array {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}
