import type { Argument, Command, Option } from "commander";
import type { Promised } from "./record";

export function commandPromises(command: Command, subject = command.name()): Promised[] {
  const { options, registeredArguments: operands, commands } = command;
  const needed = [
    ...operands.flatMap(({ required }, index) => (required ? [`argument-${index + 1}`] : [])),
    ...options.filter(({ mandatory }) => mandatory).map(({ long }) => String(long)),
  ];
  const lines: Omit<Promised, "subject">[] = [
    { part: "it", verb: "needs", values: needed },
    ...(commands.length > 0 ? [{ part: "subcommand", verb: "has" as const, values: commands.flatMap(namesOf) }] : []),
    ...operands.map((operand, index) => ({
      part: `argument-${index + 1}`,
      verb: "accepts" as const,
      values: valuesOf(operand),
    })),
    ...options.map((option) => ({
      part: option.long ?? option.flags,
      verb: "accepts" as const,
      values: [
        ...(option.short ? [option.short] : []),
        ...(option.required ? [] : ["no-value"]),
        ...(option.required || option.optional ? valuesOf(option) : []),
      ],
    })),
  ];
  return [
    ...lines.map((line) => ({ subject, ...line })),
    ...commands.flatMap((child) => commandPromises(child, `${subject} ${child.name()}`)),
  ];
}

const namesOf = (command: Command) => [command.name(), ...command.aliases()];

/** The values that an option accepts, found by trying its parser on samples. */
function valuesOf(given: Argument | Option): string[] {
  if (given.argChoices) return given.argChoices.map((choice) => JSON.stringify(choice));
  const parse = (text: string): unknown => {
    try {
      return given.parseArg ? given.parseArg<unknown>(text, undefined) : text;
    } catch {
      return undefined;
    }
  };
  const samples = { string: "word", number: "1.5", integer: "1" };
  const types = Object.entries(samples).filter(([, text]) => parse(text) !== undefined);
  const repeats = given.variadic || Array.isArray(parse("word"));
  return [
    ...types.map(([type]) => type).filter((type) => type !== "integer" || types.length === 1),
    ...(repeats ? ["several"] : []),
  ];
}
