import { harmlessLine } from "./text";

/** Colour comes as a function, so that the text can be cleaned and measured first. */
export type Cell = string | { text: string; paint: (text: string) => string };

/** One very long cell pushes its own row to the right, and not every other. */
const WIDEST_COLUMN = 100;

/** Lines of aligned columns. Cells may hold users' text. */
export function table(rows: Cell[][]): string[] {
  const cleaned = rows.map((row) =>
    row.map((cell) => {
      const { text, paint } = typeof cell === "string" ? { text: cell, paint: String } : cell;
      return { text: harmlessLine(text), paint };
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
