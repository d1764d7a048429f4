/**
 * A test for a pattern of `fnmatch`: `*`, `?`, `[a-z]`, `[!a]` and `\`. As in Hydra, `*` matches dots too.
 * The pattern is the user's, so it never becomes one regular expression, whose time could be exponential.
 */
export function globMatcher(pattern: string): (name: string) => boolean {
  const tokens = (pattern.match(/\[[!^]?\]?[^\]]*\]|\\?./gsu) ?? []).map(tokenTest);
  return (name) => {
    const chars = Array.from(name);
    let star: { token: number; char: number } | null = null;
    let token = 0;
    for (let char = 0; char < chars.length;) {
      const test = tokens[token];
      if (test === "*") {
        star = { token: ++token, char };
      } else if (test?.(chars[char] ?? "")) {
        token++;
        char++;
      } else if (star) {
        token = star.token;
        char = ++star.char;
      } else {
        return false;
      }
    }
    return tokens.slice(token).every((test) => test === "*");
  };
}

function tokenTest(token: string): "*" | ((char: string) => boolean) {
  if (token === "*") return "*";
  if (token === "?") return () => true;
  const [, negated, members] = /^\[([!^]?)(.+)\]$/su.exec(token) ?? [];
  if (members === undefined) {
    const literal = token.replace(/^\\(?=.)/su, "");
    return (char) => char === literal;
  }
  const ranges = Array.from(members.matchAll(/(.)(?:-(.))?/gsu), ([, low = "", high = low]) => ({ low, high }));
  return (char) => ranges.some(({ low, high }) => low <= char && char <= high) === (negated === "");
}
