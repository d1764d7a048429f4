import { userInfo } from "node:os";
import { MachineError } from "../machine-error";
import type { Directive } from "./config-files";
import { matchesPatterns } from "./wildcards";

/** The words that the SSH configuration gives a host, by keyword in lower case. */
export type SshSettings = Map<string, string[]>;

/** Whichever of these comes first decides how the host is reached. */
const PROXIES = ["proxyjump", "proxycommand"];

/** Applies the configuration to a host as ssh does: line by line, and the first value that is given wins. */
export function settingsFor(files: Directive[][], alias: string, user: string | null): SshSettings {
  const settings: SshSettings = new Map(user === null ? [] : [["user", [user]]]);
  const pass = { isFinal: false, wantsFinal: false };

  /** Null for a criterion that Kiln cannot judge, such as `exec`. It fails its section, negated or not. */
  function holds(criterion: string, list: () => string): boolean | null {
    const namesHost = (host: string) => matchesPatterns(list().toLowerCase().split(","), host.toLowerCase());
    switch (criterion) {
      case "all":
        return true;
      case "final":
        pass.wantsFinal = true;
        return pass.isFinal;
      case "canonical":
        return pass.isFinal;
      case "host":
        return namesHost(hostNameOf(settings, alias));
      case "originalhost":
        return namesHost(alias);
      case "user":
        return matchesPatterns(list().split(","), settings.get("user")?.[0] ?? localUser());
      case "localuser":
        return matchesPatterns(list().split(","), localUser());
      default:
        list();
        return null;
    }
  }

  function matches(words: readonly string[]): boolean {
    const rest = words.flatMap((word) => /^(!?\w+)=(.*)/.exec(word)?.slice(1) ?? word).filter((word) => word !== "=");
    let result = true;
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      const outcome = holds(word.replace(/^!/, "").toLowerCase(), () => rest.shift() ?? "");
      if (outcome !== !word.startsWith("!")) result = false;
    }
    return result;
  }

  function set(keyword: string, words: string[]): void {
    if (keyword === "identityfile") settings.set(keyword, [...new Set([...(settings.get(keyword) ?? []), ...words])]);
    else if (!(PROXIES.includes(keyword) ? PROXIES : [keyword]).some((rival) => settings.has(rival))) {
      settings.set(keyword, words);
    }
  }

  /** Nothing applies in a file that is included from a section that does not. */
  function apply(directives: readonly Directive[], mayApply: boolean): void {
    let applies = mayApply;
    for (const { keyword, words, included } of directives) {
      if (keyword === "host") {
        applies = mayApply && matchesPatterns(words, pass.isFinal ? hostNameOf(settings, alias) : alias);
      } else if (keyword === "match") applies = matches(words) && mayApply;
      else if (keyword === "include") for (const file of included) apply(file, applies);
      else if (applies) set(keyword, words);
    }
  }

  for (const file of files) apply(file, true);
  if (pass.wantsFinal) {
    pass.isFinal = true;
    // The second pass knows the host by its real name, and cannot change that.
    set("hostname", ["%h"]);
    for (const file of files) apply(file, true);
  }
  return settings;
}

export function hostNameOf(settings: SshSettings, alias: string): string {
  const name = (settings.get("hostname")?.[0] ?? "%h").replace(/%[h%]/g, (token) => (token === "%h" ? alias : "%"));
  // An IPv6 address may end in the name of an interface, whose case counts.
  return name.includes(":") ? name : name.toLowerCase();
}

export function localUser(): string {
  try {
    return userInfo().username;
  } catch (cause) {
    // Containers often run under an id that has no entry in /etc/passwd.
    throw new MachineError("name", "Kiln's own user has no name to log in with", "Write user@host.", { cause });
  }
}
