const NO_WRAP = "\x1b[?7l";
const WRAP = "\x1b[?7h";

/** Lines at the bottom of a terminal that are redrawn in place. */
export class LiveRegion {
  private height = 0;

  constructor(private readonly terminal: NodeJS.WriteStream) {}

  /** Replaces the region with `lines`. Lines in `above` are written once, and stay. */
  draw(lines: string[], above: string[] = []): void {
    // The cursor cannot return to a line that has scrolled away, and a wrapped line would spoil the count.
    const shown = lines.slice(0, Math.max(1, (this.terminal.rows || 24) - 1));
    const erase = this.height > 0 ? `\x1b[${this.height}A\r\x1b[J` : "";
    const text = (some: string[]) => some.map((line) => `${line}\n`).join("");
    this.terminal.write(erase + text(above) + NO_WRAP + text(shown) + WRAP);
    this.height = shown.length;
  }
}
