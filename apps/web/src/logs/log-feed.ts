import { useEffect, useRef, useState } from "react";
import { apiUrl } from "../api/request";
import { followStream } from "../live/event-stream";
import { type Block, BLOCK_CHARACTERS, LineSplitter } from "./line-splitter";
import { readHead } from "./read-head";

export interface Log {
  blocks: Block[];
  /** The bytes before the first block. Lines have their true numbers only when there are none. */
  missing: number;
  /** How many of those have arrived, once they are asked for. */
  fetched: number | null;
  state: "connecting" | "open" | "lost" | "ended";
}

export const NO_LOG: Log = { blocks: [], missing: 0, fetched: null, state: "connecting" };

/** The end of a log matters most, so this much of it is shown before the rest is downloaded. */
const TAIL_BYTES = 256 * 1024;
/** More than this is not downloaded until the reader needs it. */
const UNASKED_BYTES = 8 * 1024 * 1024;
const NEWLINE = 10;

/** Follows an attempt's log from shortly before its end, and fetches its beginning separately. */
export class LogFeed {
  private readonly splitter = new LineSplitter();
  private readonly stopped = new AbortController();
  private log = NO_LOG;
  private offset: number | undefined;
  private wantsAll = false;
  private headLost = false;
  private grown = false;
  private frame = 0;

  constructor(
    private readonly attempt: number,
    private readonly onChange: (log: Log) => void,
  ) {
    const close = followStream({
      url: () => {
        const { offset } = this;
        const query = offset === undefined ? { tail: TAIL_BYTES } : { offset };
        return apiUrl("GET /attempts/{id}/log/stream", { path: { id: attempt }, query });
      },
      onOpen: () => this.update({ state: "open" }),
      onLost: () => this.update({ state: "lost" }),
      onMessage: ({ data, lastEventId }) => this.receive(decodeBase64(data), Number(lastEventId)),
      onEnd: () => {
        this.splitter.end();
        this.grown = true;
        this.update({ state: "ended" });
      },
    });
    this.stopped.signal.addEventListener("abort", close);
  }

  fetchAll(): void {
    this.wantsAll = true;
    if (this.log.missing > 0 && this.log.fetched === null) void this.fetchHead();
  }

  close(): void {
    this.stopped.abort();
    cancelAnimationFrame(this.frame);
  }

  private receive(bytes: Uint8Array, end: number): void {
    const isTail = this.offset === undefined && end > bytes.length;
    const kept = isTail ? bytes.subarray(cleanStart(bytes)) : bytes;
    this.offset = end;
    this.splitter.push(kept);
    this.grown = true;
    this.update(isTail ? { missing: end - kept.length } : {});
    if (isTail && (this.wantsAll || this.log.missing <= UNASKED_BYTES)) this.fetchAll();
  }

  private async fetchHead(): Promise<void> {
    this.update({ fetched: 0 });
    const head = await readHead(this.attempt, this.log.missing, {
      signal: this.stopped.signal,
      onProgress: (fetched) => {
        this.headLost = false;
        this.update({ fetched });
      },
      onLost: () => {
        this.headLost = true;
        this.update({});
      },
    });
    if (!head) return;
    this.splitter.prepend(head);
    this.grown = true;
    this.update({ missing: 0, fetched: null });
  }

  private update(change: Partial<Log>): void {
    this.log = { ...this.log, ...change };
    cancelAnimationFrame(this.frame);
    if (this.stopped.signal.aborted) return;
    this.frame = requestAnimationFrame(() => {
      if (this.grown) this.log = { ...this.log, blocks: this.splitter.blocks() };
      this.grown = false;
      this.onChange(this.headLost ? { ...this.log, state: "lost" } : this.log);
    });
  }
}

/**
 * A tail can begin at any byte. This finds the start of the next line or, if that is far away, of the next character.
 */
function cleanStart(bytes: Uint8Array): number {
  const line = bytes.subarray(0, BLOCK_CHARACTERS).indexOf(NEWLINE) + 1;
  const character = bytes.findIndex((byte) => byte >> 6 !== 0b10);
  return line || Math.max(0, character);
}

function decodeBase64(text: string): Uint8Array {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < binary.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

/** Follows an attempt's log. The beginning of a large one is fetched only once `all` is set. */
export function useLog(attempt: number, all: boolean): Log {
  const [log, setLog] = useState(NO_LOG);
  const feed = useRef<LogFeed>(null);

  useEffect(() => {
    const opened = (feed.current = new LogFeed(attempt, setLog));
    return () => opened.close();
  }, [attempt]);

  useEffect(() => {
    if (all) feed.current?.fetchAll();
  }, [attempt, all]);

  return log;
}
