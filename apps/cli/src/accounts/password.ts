import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { isatty } from "node:tty";
import { decodeText } from "@kiln/nix-core";
import { CommandError } from "../terminal/exit";

export interface PasswordOptions {
  passwordStdin?: boolean;
}

/** Reads one line from the terminal. What is typed for a hidden question is not shown. */
export async function ask(question: string, { hidden }: { hidden: boolean }): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const output = hidden ? nowhere : process.stderr;
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  // The question is printed only once the terminal's own echo is off, so that nothing typed early is shown.
  if (hidden) process.stderr.write(question);
  // Ctrl-C and Ctrl-D reject the question.
  const answer = await terminal.question(question).catch(() => null);
  terminal.close();
  if (hidden || answer === null) process.stderr.write("\n");
  if (answer === null) throw new CommandError("Nothing was changed.");
  return answer;
}

/**
 * Reads one password for each label, from a line of standard input or a hidden prompt. A password is never an argument,
 * because other users of the host can read those.
 */
export async function readPasswords(labels: string[], { passwordStdin }: PasswordOptions): Promise<string[]> {
  if (passwordStdin) {
    const lines = decodeText(await buffer(process.stdin))
      .replace(/\n$/, "")
      .split("\n");
    if (lines.length === labels.length && !lines.includes("")) return lines;
    const expected = labels.map((label) => `a line with the ${label.toLowerCase()}`).join(", then ");
    throw new CommandError(`--password-stdin: expected ${expected}.`);
  }
  if (!isatty(0)) throw new CommandError("There is no terminal to ask for a password on. Use --password-stdin.");
  const answers: string[] = [];
  for (const label of labels) answers.push(await ask(`${label}: `, { hidden: true }));
  return answers;
}

/** On a terminal, the new password is typed twice. */
export async function readNewPassword(options: PasswordOptions, withCurrent = false) {
  const labels = [...(withCurrent ? ["Current password"] : []), "New password"];
  const answers = await readPasswords(labels, options);
  const password = answers.at(-1) ?? "";
  if (!options.passwordStdin && password !== (await ask("The same again: ", { hidden: true }))) {
    throw new CommandError("The two passwords differ. Nothing was changed.");
  }
  return { password, current: withCurrent ? answers[0] : undefined };
}
