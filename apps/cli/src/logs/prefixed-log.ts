import type { Colours } from "../terminal/output";
import { sanitizeLine } from "../terminal/text";
import { LogFilter } from "./log-filter";

/** A longer line is printed in pieces, so that memory does not grow with it. */
const LONGEST_LINE = 65_536;
const RESET = "\x1b[0m";

/** Turns one step's log into whole, harmless lines that can stand between those of other steps. */
export class PrefixedLog {
  private readonly filter: LogFilter;
  private readonly prefix: string;
  private unfinished = "";

  constructor(
    step: string,
    colours: Colours,
    private readonly print: (lines: string) => void,
  ) {
    this.filter = new LogFilter(colours.isColorSupported);
    // Nix leaves out the version, which begins at the first dash that no letter follows.
    this.prefix = colours.dim(`${sanitizeLine(step.replace(/-[^A-Za-z].*/s, ""))}> `);
  }

  push(bytes: Buffer): void {
    this.take(this.filter.push(bytes));
  }

  end(): void {
    this.take(this.filter.end());
  }

  private take(text: string): void {
    const lines = (this.unfinished + text).split("\n");
    this.unfinished = (lines.at(-1)?.length ?? 0) > LONGEST_LINE ? "" : (lines.pop() ?? "");
    if (lines.length === 0) return;
    this.print(lines.map((line) => this.prefix + line + (line.includes("\x1b") ? RESET : "")).join("\n"));
  }
}
