import { InvalidArgumentError, type Command } from "commander";

export function repeated(value: string, earlier: string[] | false = []): string[] {
  // `earlier` is false after the option's --no- form.
  return [...(earlier || []), value];
}

export function wholeNumber(min: number, max: number) {
  return (text: string) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}

export const JSON_OPTION = ["--json", "print the result as one JSON document"] as const;

export const examples = (...lines: string[]) => `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;

/** A group of commands about one kind of thing. Nobody should have to remember whether its name is a plural. */
export const commandGroup = (parent: Command, singular: string, description: string, plural = `${singular}s`) =>
  parent.command(singular).alias(plural).description(description);

/** Adds a subcommand with examples. Each of `uses` holds the arguments of one example. */
export function subcommand(parent: Command, name: string, description: string, ...uses: string[]): Command {
  const start = `${parent.parent ? "kiln " : ""}${parent.name()} ${name}`;
  return parent
    .command(name)
    .description(description)
    .addHelpText("after", examples(...uses.map((use) => `${start} ${use}`.trimEnd())));
}

export const ATTR_OPTION = [
  "-A, --attr <pattern>",
  "build only these attributes, as in 'packages.*.app'; may be repeated",
  repeated,
] as const;

export const EXCLUDE_OPTION = ["--exclude <pattern>", "leave out these attributes; may be repeated", repeated] as const;
