import { readdir, readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { decodeText } from "@kiln/nix-core";
import { absolutePath } from "../home-path";
import { MachineError } from "../machine-error";
import { matchesFileName } from "./wildcards";

/** A line of the SSH configuration. */
export interface Directive {
  /** In lower case. */
  keyword: string;
  words: string[];
  /** For `Include`, the lines of each file that it names. */
  included: Directive[][];
}

/** As in ssh. */
const MAX_INCLUDE_DEPTH = 16;
/** Their value is a shell command, which ssh does not split into words. */
const COMMANDS = /command$/;

/** Reads the user's SSH configuration, and then the system's. */
export function readSshConfig(): Promise<Directive[][]> {
  const files = [join(homedir(), ".ssh", "config"), "/etc/ssh/ssh_config"];
  return Promise.all(files.map((file) => readDirectives(file, dirname(file), 0)));
}

async function readDirectives(file: string, base: string, depth: number): Promise<Directive[]> {
  // ssh, too, passes over a file that it cannot open.
  const text = await readFile(file).then(decodeText, () => "");
  const directives: Directive[] = [];
  for (const [index, line] of text.split("\n").entries()) {
    const refuse = (problem: string) =>
      new MachineError(
        "name",
        `Line ${index + 1} of ${file} ${problem}`,
        "Correct that line of the SSH configuration.",
      );
    const [, name, value = ""] = /^"?(\w+)"?\s*=?\s*(.*)/s.exec(line.trim()) ?? [];
    if (name === undefined) continue;
    const keyword = name.toLowerCase();
    const words = COMMANDS.test(keyword) ? [value] : splitWords(value);
    if (words === null) throw refuse("has a quote that is not closed");
    if (value === "") throw refuse(`gives ${name} no value`);

    const included: Directive[][] = [];
    for (const pattern of keyword === "include" ? words : []) {
      for (const path of await listMatching(absolutePath(pattern, base))) {
        if (depth === MAX_INCLUDE_DEPTH) throw refuse(`includes files more than ${MAX_INCLUDE_DEPTH} deep`);
        included.push(await readDirectives(path, base, depth + 1));
      }
    }
    directives.push({ keyword, words, included });
  }
  return directives;
}

/** Splits a value as ssh does: at white space outside quotes, up to a word that starts with `#`. */
function splitWords(value: string): string[] | null {
  const words: string[] = [];
  let word: string | null = null;
  let quote = "";
  for (let at = 0; at < value.length; at++) {
    const character = value.charAt(at);
    if (quote === "" && /\s/.test(character)) {
      if (word !== null) words.push(word);
      word = null;
      continue;
    }
    if (word === null && character === "#") break;
    word ??= "";
    if (character === "\\" && (quote ? /['"\\]/ : /['"\\ ]/).test(value.charAt(at + 1))) word += value.charAt(++at);
    else if (quote === "" && /['"]/.test(character)) quote = character;
    else if (character === quote) quote = "";
    else word += character;
  }
  if (quote !== "") return null;
  return word === null ? words : [...words, word];
}

/** The paths that match an absolute pattern, in order. */
async function listMatching(pattern: string): Promise<string[]> {
  let paths = ["/"];
  for (const part of pattern.split("/").filter(Boolean)) {
    const within = async (folder: string) => {
      const isPattern = /[*?[]/.test(part);
      const names = isPattern ? await readdir(folder).catch(() => []) : [part];
      const matching = names.filter((name) => !isPattern || matchesFileName(part, name));
      return matching.sort().map((name) => join(folder, name));
    };
    paths = (await Promise.all(paths.map(within))).flat();
  }
  return paths;
}
