import type { Command } from "commander";
import { expect, test } from "vitest";
import { createProgram } from "./program";

const below = (parent: Command, start: string) =>
  parent.commands.flatMap((command) => {
    const path = `${start} ${command.name()}`;
    return [{ path, command }, ...below(command, path)];
  });

const commands = below(createProgram(), "kiln");
const leaves = commands.filter(({ command }) => command.commands.length === 0);
const flags = commands.flatMap(({ path, command }) => command.options.map((option) => ({ path, option })));
const texts = commands.flatMap(({ path, command }) => [
  { path, text: command.description() },
  ...command.options.map(({ flags, description }) => ({ path: `${path} ${flags}`, text: description })),
  ...command.registeredArguments.map((operand) => ({ path: `${path} ${operand.name()}`, text: operand.description })),
]);
const pathsOf = (faulty: { path: string }[]) => faulty.map(({ path }) => path);

test("every command, flag and argument has a description, written as a phrase", () => {
  expect(pathsOf(texts.filter(({ text }) => !/^[^A-Z].*[^.]$/.test(text)))).toEqual([]);
});

test("every command shows an example", () => {
  const lacking = leaves.filter(({ command }) => {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    return !/^Examples?:$/m.test(help);
  });
  expect(pathsOf(lacking)).toEqual([]);
});

test("every command takes --json, but for the servers", () => {
  const lacking = leaves.filter(({ command }) => !command.options.some(({ long }) => long === "--json"));
  expect(pathsOf(lacking)).toEqual(["kiln up", "kiln api", "kiln worker"]);
});

test("a group is named in the singular and answers to its plural, unless it is a verb or the one cache", () => {
  const groups = commands.filter(({ command }) => command.commands.length > 0);
  const others = groups.filter(({ command }) => !new RegExp(`^${command.name()}e?s$`).test(command.alias() ?? ""));
  expect(pathsOf(others)).toEqual(["kiln cache", "kiln notify", "kiln import"]);
});

test("a flag that may be repeated is not a plural", () => {
  const repeated = flags.filter(({ option }) => option.description.includes("may be repeated"));
  expect(repeated).not.toEqual([]);
  expect(repeated.map(({ option }) => option.name()).filter((name) => name.endsWith("s"))).toEqual([]);
});

test("a flag has the same letter in every command, and takes a value in all or none", () => {
  const spellings = new Set(flags.map(({ option }) => `${option.long} ${option.short} ${option.required}`));
  const names = [...spellings].map((spelling) => spelling.split(" ")[0]);
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
});

test("help uses Kiln's words, and no synonyms", () => {
  const synonyms = /\b(eval|task|pipeline|runner|agent|node|builder|repo|PR|MR|artifact|job set)s?\b/;
  expect(pathsOf(texts.filter(({ path, text }) => synonyms.test(`${path} ${text}`)))).toEqual([]);
});
