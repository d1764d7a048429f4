import type { Progress } from "@kiln/contracts";
import { LiveRegion } from "../terminal/live-region";
import { printStderr, stderrColours } from "../terminal/output";
import { table } from "../terminal/table";
import { count, duration, sanitizeLine } from "../terminal/text";
import { estimateNote, progressLine } from "./summary";

export interface Display {
  show(progress: Progress): void;
  /** Prints a line that is not redrawn. */
  note(line: string): void;
  close(): void;
}

const waiting = (obstacle: string) => `${stderrColours.yellow("waiting:")} ${sanitizeLine(obstacle)}`;

const COUNTS_EVERY_MS = 5000;

/** For a file or a CI log: a line for each thing that is new, and the counts now and then. */
export class PlainDisplay implements Display {
  private attempts = new Set<number>();
  private obstacles = new Set<string>();
  private counts = { line: "", at: 0 };

  show(progress: Progress): void {
    for (const { attempt, name, machine } of progress.running) {
      if (!this.attempts.has(attempt)) printStderr(sanitizeLine(`Building ${name} on ${machine}`));
    }
    for (const obstacle of progress.obstacles) if (!this.obstacles.has(obstacle)) printStderr(waiting(obstacle));
    this.attempts = new Set(progress.running.map(({ attempt }) => attempt));
    this.obstacles = new Set(progress.obstacles);

    const line = progressLine(progress);
    if (line === this.counts.line || Date.now() - this.counts.at < COUNTS_EVERY_MS) return;
    printStderr(line + estimateNote(progress));
    this.counts = { line, at: Date.now() };
  }

  note(line: string): void {
    printStderr(line);
  }

  close(): void {
    // There is nothing to erase, because no line is ever redrawn.
  }
}

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 100;
const MOST_STEPS = 12;

/** For a terminal: the counts and the running steps, redrawn in place. */
export class LiveDisplay implements Display {
  private readonly region = new LiveRegion(process.stderr);
  private readonly startedAt = Date.now();
  private readonly timer = setInterval(() => this.region.draw(this.lines()), FRAME_MS).unref();
  private progress: Progress | undefined;

  show(progress: Progress): void {
    this.progress = progress;
  }

  note(line: string): void {
    this.region.draw(this.lines(), [line]);
  }

  close(): void {
    clearInterval(this.timer);
    this.region.draw([]);
  }

  private lines(): string[] {
    if (!this.progress) return [];
    const { running, obstacles } = this.progress;
    const now = Date.now();
    const spinner = stderrColours.cyan(SPINNER.charAt(Math.floor(now / FRAME_MS) % SPINNER.length));
    const steps = running
      .slice(0, MOST_STEPS)
      .map(({ name, phase, machine, startedAt }) => [
        { text: `  ${phase}`.padEnd("  publishing".length), paint: stderrColours.cyan },
        name,
        { text: machine, paint: stderrColours.dim },
        { text: duration(now - Date.parse(startedAt)), paint: stderrColours.dim },
      ]);
    // The reason why steps cannot start ends with the remedy, so it is wrapped, whereas other lines are cut off.
    const pieces = new RegExp(`\\S.{0,${Math.max(20, (process.stderr.columns || 80) - 12)}}(?=\\s|$)|\\S+`, "g");
    return [
      `${spinner} ${progressLine(this.progress)}${estimateNote(this.progress)} ${stderrColours.dim(`(${duration(now - this.startedAt)})`)}`,
      ...obstacles.flatMap((obstacle) =>
        (sanitizeLine(obstacle).match(pieces) ?? []).map((piece, n) =>
          n === 0 ? waiting(piece) : `         ${piece}`,
        ),
      ),
      ...table(steps),
      ...(running.length > MOST_STEPS
        ? [stderrColours.dim(`  and ${count(running.length - MOST_STEPS, "more step")}`)]
        : []),
    ];
  }
}
