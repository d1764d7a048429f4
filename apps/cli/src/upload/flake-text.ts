// Reads a little of a flake.nix on a host without Nix. Nix allows only literals in `inputs`, so that is enough.

const TOKEN =
  /\s+|#.*|\/\*[^]*?\*\/|''|\$\{|[A-Za-z][\w+.-]*:[\w%/?:@&=+$,.!~*'-]+|[\w.+~-]*(?:\/[\w.+-]+)+|[A-Za-z_][\w'-]*|[^]/y;
const IN_STRING = { '"': /\\[^]|\$\$|\$\{|[^]/y, "''": /''(?:['$]|\\[^])|''|\$\$|\$\{|[^]/y };
const OPENERS = new Set(["{", "${", "(", "[", "let"]);
const CLOSERS = new Set(["}", ")", "]", "in"]);
/** Deeper attribute sets say nothing about the flake's own inputs. */
const DEEPEST = 3;

/** The attributes of the file's top set that are plainly `true` or `false`, by their paths, such as `inputs.self.lfs`. */
export function booleansIn(text: string): Map<string, boolean> {
  const found = new Map<string, boolean>();
  collect(tokensOf(text), [], found);
  return found;
}

function collect(expression: string[], path: string[], found: Map<string, boolean>): void {
  const [first, ...rest] = expression.filter((token) => !["(", ")", "rec"].includes(token));
  if (rest.length === 0 && (first === "true" || first === "false")) found.set(path.join("."), first === "true");
  if (first !== "{" || path.length >= DEEPEST) return;
  for (const binding of bindingsOf(rest)) {
    const equals = binding.indexOf("=");
    if (equals < 0) continue;
    const names = binding.slice(0, equals).filter((token) => ![".", "${", "}"].includes(token));
    collect(binding.slice(equals + 1), [...path, ...names.map((name) => name.replace(/^"/, ""))], found);
  }
}

/** Splits the inside of an attribute set at the semicolons that end its bindings. */
function* bindingsOf(tokens: string[]): Generator<string[]> {
  let [start, depth, borrowed] = [0, 0, 0];
  for (const [at, token] of tokens.entries()) {
    if (OPENERS.has(token)) depth++;
    else if (CLOSERS.has(token)) depth--;
    // `with` and `assert` each bring a semicolon of their own.
    else if (depth === 0 && (token === "with" || token === "assert")) borrowed++;
    else if (depth === 0 && token === ";" && borrowed > 0) borrowed--;
    else if (depth === 0 && token === ";") {
      yield tokens.slice(start, at);
      start = at + 1;
    }
  }
}

/** Drops comments and white space. A string becomes one token: a quotation mark, and its text without interpolations. */
function tokensOf(text: string): string[] {
  const tokens: string[] = [];
  /** The strings and braces that are open, innermost last. */
  const open: (keyof typeof IN_STRING | "{")[] = [];
  let [at, strings, literal] = [0, 0, ""];
  while (at < text.length) {
    const within = open.at(-1) ?? "{";
    const pattern = within === "{" ? TOKEN : IN_STRING[within];
    pattern.lastIndex = at;
    const token = pattern.exec(text)?.[0] ?? text.charAt(at);
    at += token.length;

    if (token === "${" || (within === "{" && token === "{")) open.push("{");
    if (within !== "{") {
      if (token !== within) literal += token.replace(/^\\/, "");
      else if (open.pop() && --strings === 0) tokens.push(`"${literal}`);
    } else if (token === '"' || token === "''") {
      open.push(token);
      if (strings++ === 0) literal = "";
    } else {
      if (token === "}") open.pop();
      if (strings === 0 && !/^(\s|#|\/\*)/.test(token)) tokens.push(token);
    }
  }
  return tokens;
}
