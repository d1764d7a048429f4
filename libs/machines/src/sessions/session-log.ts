import type { Readable } from "node:stream";
import { stripVTControlCharacters } from "node:util";

const TAIL_BYTES = 2048;
/** Outside a build, Nix prints about a line for each path that it fetches. */
const MAX_UNREAD_BYTES = 16 * 1024 * 1024;
/** What stands before the message when a sandbox fails to start its builder: Nix 2.8 logs that error in wire format. */
// eslint-disable-next-line no-control-regex -- The format is binary.
const SERIALISED_ERROR = /(?:\x01\n)?\x05\0{7}Error\0{11}\x05\0{7}Error\0{3}[^]{2}\0{6}/g;

/** A session's standard error: passed to one listener at a time, with its end kept for error messages. */
export class SessionLog {
  listener: ((chunk: Buffer) => void) | null = null;
  /** The number of chunks received so far. */
  received = 0;
  private end: Buffer = Buffer.alloc(0);
  private pausable = true;
  private unread = 0;

  /** `onFlood` is called when far too much output arrives while there is no listener. */
  constructor(
    private readonly stderr: Readable,
    onFlood: () => void,
  ) {
    stderr.on("data", (chunk: Buffer) => {
      this.received++;
      this.end = Buffer.concat([this.end, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
      if (this.listener) this.listener(chunk);
      else if ((this.unread += chunk.length) > MAX_UNREAD_BYTES) onFlood();
    });
  }

  pause(): void {
    if (this.pausable) this.stderr.pause();
  }

  resume(): void {
    this.stderr.resume();
  }

  /** Lets the log flow until `work` is done, whatever the listener asks. Only buffered output is left by then. */
  async flowDuring<T>(work: () => Promise<T>): Promise<T> {
    this.pausable = false;
    this.resume();
    try {
      return await work();
    } finally {
      this.pausable = true;
    }
  }

  /** Clears the state of one user before the session goes to the next. */
  reset(): void {
    this.listener = null;
    this.unread = 0;
    this.end = Buffer.alloc(0);
    this.resume();
  }

  tail(): string {
    const text = Buffer.from(this.end.toString("latin1").replace(SERIALISED_ERROR, ""), "latin1").toString();
    return stripVTControlCharacters(text).replaceAll("\0", "").trim();
  }
}
