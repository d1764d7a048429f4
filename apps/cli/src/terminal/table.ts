import { print, printStderr, stdoutColours } from "./output";
import { sanitizeLine } from "./text";

/** Colour comes as a function, so that the text can be cleaned and measured first. */
export type Cell = string | { text: string; paint: (text: string) => string };

/** A cell that is wider than this shifts only its own row, and does not widen the column. */
const WIDEST_COLUMN = 100;

/** Lines of aligned columns. Cells may hold users' text. */
export function table(rows: Cell[][]): string[] {
  const cleaned = rows.map((row) =>
    row.map((cell) => {
      const { text, paint } = typeof cell === "string" ? { text: cell, paint: String } : cell;
      return { text: sanitizeLine(text), paint };
    }),
  );
  const widths: number[] = [];
  for (const row of cleaned) {
    row.forEach(({ text }, column) => {
      widths[column] = Math.max(widths[column] ?? 0, Math.min(text.length, WIDEST_COLUMN));
    });
  }
  return cleaned.map((row) =>
    row
      .map(({ text, paint }, column) => paint(text) + " ".repeat(Math.max(0, (widths[column] ?? 0) - text.length)))
      .join("  ")
      .trimEnd(),
  );
}

/** Prints rows below their headings. If there are none, it prints `whenEmpty` to standard error. */
export function printRows(headings: string[], rows: Cell[][], whenEmpty: string): void {
  if (rows.length === 0) printStderr(whenEmpty);
  else print(table([headings.map((text) => ({ text, paint: stdoutColours.dim })), ...rows]).join("\n"));
}

/** Prints one thing's facts, each beside its label. Those without a value are left out. */
export function printFacts(facts: [label: string, value: Cell | null][]): void {
  const rows = facts.flatMap(([text, value]) => (value ? [[{ text, paint: stdoutColours.dim }, value]] : []));
  print(table(rows).join("\n"));
}
