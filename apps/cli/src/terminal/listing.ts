import { print, printed, tell } from "./output";
import { type Cell, table } from "./table";

/** Prints rows below their headings, or tells `whenEmpty`. */
export function printRows(headings: string[], rows: Cell[][], whenEmpty: string): void {
  if (rows.length === 0) tell(whenEmpty);
  else print(table([headings.map((text) => ({ text, paint: printed.dim })), ...rows]).join("\n"));
}

/** Prints one thing's facts, each beside its label. Those without a value are left out. */
export function printFacts(facts: [label: string, value: Cell | null][]): void {
  const rows = facts.flatMap(([text, value]) => (value ? [[{ text, paint: printed.dim }, value]] : []));
  print(table(rows).join("\n"));
}
