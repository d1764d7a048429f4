const toSource = (pattern: string) =>
  pattern
    .replace(/[\\^$.+()[\]{}|]/g, "\\$&")
    .replaceAll("?", ".")
    .replace(/\*+/g, ".*");

/** OpenSSH's patterns, in which `*` stands for any text and `?` for one character. */
const matchesWildcard = (pattern: string, text: string) => new RegExp(`^${toSource(pattern)}$`).test(text);

/** Whether some pattern matches, and none of those that start with `!` does. */
export function matchesPatterns(patterns: readonly string[], text: string): boolean {
  const matching = patterns.filter((pattern) => matchesWildcard(pattern.replace(/^!/, ""), text));
  return matching.length > 0 && !matching.some((pattern) => pattern.startsWith("!"));
}

/** A shell's patterns also have sets such as `[0-9]`, and match a hidden file only if they start with its dot. */
export function matchesFileName(pattern: string, name: string): boolean {
  if (name.startsWith(".") && !pattern.startsWith(".")) return false;
  const parts = pattern.split(/(\[!?[\w.-]+\])/).map((part, at) => (at % 2 ? part.replace("!", "^") : toSource(part)));
  try {
    return new RegExp(`^${parts.join("")}$`).test(name);
  } catch {
    // A range that runs backwards holds nothing.
    return false;
  }
}
