import { findPhaseLine } from "./phase-line";
import { plainText } from "./plain-text";

/** A run of lines that is laid out as one piece. A log of a million lines is then a list of ten thousand. */
export interface Block {
  /** One more than that of the block before. It stays the same when the beginning of the log arrives later. */
  id: number;
  /** With its line ends and escape sequences. */
  text: string;
  /** The number of its first line, from 1. */
  firstLine: number;
  lines: number;
  /** Its first line began in the block before. */
  continued: boolean;
  /** Escape sequences that restore the colours in force where it begins. */
  colours: string;
  /** How many characters it shows. */
  length: number;
  /** The line that begins a phase is a block of its own. */
  phase: boolean;
}

export const BLOCK_LINES = 100;
export const BLOCK_CHARACTERS = 8192;

/** Phases beyond this number are ordinary lines. Otherwise a build could cause millions of blocks. */
export const MOST_PHASES = 200;

const LONGEST_ESCAPE = 64;
const COLOURS_KEPT = 16;
// eslint-disable-next-line no-control-regex -- Escape sequences begin with a control character.
const COLOUR = /\x1b\[[\d;]{0,60}m/g;

/** Cuts a log into blocks of lines as it arrives. The work for a chunk does not depend on how much came before. */
export class LineSplitter {
  // Each byte that is not UTF-8 becomes U+FFFD, and the text around it is kept.
  private readonly decoder = new TextDecoder();
  private closed: Block[] = [];
  private next = { id: 0, firstLine: 1, continued: false, colours: "" };
  private phases = 0;
  private rest = "";

  push(bytes: Uint8Array): void {
    this.append(this.decoder.decode(bytes, { stream: true }));
  }

  /** Flushes an incomplete character at the end of the log. */
  end(): void {
    this.append(this.decoder.decode());
  }

  /** Only the last block can change: the others are the same objects in every answer. */
  blocks(): Block[] {
    return this.closed.concat(this.rest === "" ? [] : [this.blockOf(this.rest)]);
  }

  /** Puts all that came before these lines in front of them. */
  prepend(head: LineSplitter): void {
    head.end();
    if (head.rest !== "") head.close(head.rest.length, false);
    const { id: count, firstLine, continued } = head.next;
    const renumber = <T extends typeof this.next>(block: T): T => ({
      ...block,
      firstLine: block.firstLine + firstLine - 1,
      continued: block.id === 0 ? continued : block.continued,
    });
    for (const block of head.closed) block.id -= count;
    this.closed = head.closed.concat(this.closed.map(renumber));
    this.next = renumber(this.next);
  }

  private append(text: string): void {
    this.rest += text;
    for (;;) {
      const end = endOfBlock(this.rest);
      const phase =
        this.phases < MOST_PHASES && findPhaseLine(this.rest.slice(0, end ?? undefined), this.next.continued);
      if (phase) this.close(phase.start || phase.end, phase.start === 0);
      else if (end !== null) this.close(end, false);
      else return;
    }
  }

  private close(end: number, phase: boolean): void {
    const block = this.blockOf(this.rest.slice(0, end), phase);
    const continued = !block.text.endsWith("\n");
    this.closed.push(block);
    this.rest = this.rest.slice(end);
    if (phase) this.phases++;
    this.next = {
      id: block.id + 1,
      firstLine: block.firstLine + block.lines - (continued ? 1 : 0),
      continued,
      colours: coloursAfter(block),
    };
  }

  private blockOf(text: string, phase = false): Block {
    let lines = 1;
    for (let at = text.indexOf("\n"); at !== -1 && at < text.length - 1; at = text.indexOf("\n", at + 1)) lines++;
    const { id, firstLine, continued, colours } = this.next;
    return { id, firstLine, continued, colours, text, lines, length: plainText(text).length, phase };
  }
}

/** Where the first block of `text` ends, or null if it has room for more. */
function endOfBlock(text: string): number | null {
  const head = text.slice(0, BLOCK_CHARACTERS);
  let end = 0;
  for (let lines = 0; lines < BLOCK_LINES; lines++) {
    const newline = head.indexOf("\n", end);
    if (newline === -1) return head.length < BLOCK_CHARACTERS ? null : end || cutLongLine(head);
    end = newline + 1;
  }
  return end;
}

/** Finds a place to cut that is neither inside an escape sequence nor inside a surrogate pair. */
function cutLongLine(line: string): number {
  const escape = line.lastIndexOf("\x1b");
  if (escape >= line.length - LONGEST_ESCAPE) return escape;
  return /[\ud800-\udbff]/.test(line.slice(-1)) ? line.length - 1 : line.length;
}

function coloursAfter({ colours, text }: Block): string {
  const sequences = (colours + text).match(COLOUR) ?? [];
  const reset = sequences.findLastIndex((sequence) => /^.\[0*m$/.test(sequence));
  return sequences
    .slice(reset + 1)
    .slice(-COLOURS_KEPT)
    .join("");
}
