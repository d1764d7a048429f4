import { createInterface } from "node:readline/promises";
import { isatty } from "node:tty";
import { CommandError } from "./exit";

/** Asks before something that cannot be undone. A script has no terminal, and is not asked. */
export async function confirm(question: string, { yes }: { yes?: boolean }): Promise<void> {
  if (yes || !isatty(0)) return;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // Ctrl-C and Ctrl-D reject the question.
  const answer = await terminal.question(`${question} [y/N] `).catch(() => "");
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new CommandError("Nothing was changed.");
}
