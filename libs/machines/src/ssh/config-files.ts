import { readdir, readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { absolutePath } from "../home-path";
import { MachineError, messageOf } from "../machine-error";
import { matchesWildcard } from "./wildcards";

/** The values that the SSH configuration gives a host, by keyword in lower case. */
export type SshSettings = (host: string, user: string | null) => (keyword: string) => string[];

const MAX_INCLUDE_DEPTH = 8;

/** Reads the user's and the system's SSH configuration. As in ssh, the first value that is given wins. */
export async function readSshSettings(): Promise<SshSettings> {
  const { default: SSHConfig } = await import("ssh-config");
  const files = [join(homedir(), ".ssh", "config"), "/etc/ssh/ssh_config"];
  const texts = await Promise.all(files.map((file) => readWithIncludes(file, dirname(file), "Host *", 0)));
  try {
    const config = SSHConfig.parse(texts.join("\n"));
    return (host, user) => {
      const values = config.compute({ Host: host, User: user ?? undefined }, { ignoreCase: true, matchExec: false });
      return (keyword) => [values[keyword] ?? []].flat();
    };
  } catch (error) {
    const message = `The SSH configuration cannot be understood: ${messageOf(error)}`;
    throw new MachineError("name", message, `Correct ${files.join(" or ")}; "ssh -G HOST" names the line.`);
  }
}

/** `section` is the Host or Match line that is in force where the file begins. */
async function readWithIncludes(file: string, base: string, section: string, depth: number): Promise<string> {
  // ssh, too, passes over a file that it cannot open.
  const text = await readFile(file, "utf8").catch(() => "");
  const lines = [section];
  for (const line of text.split(/\r?\n/)) {
    const [, keyword = "", value = ""] = /^\s*(\w+)[\s=]+(.*)/.exec(line) ?? [];
    if (/^(host|match)$/i.test(keyword)) section = line;
    if (/^include$/i.test(keyword) && depth < MAX_INCLUDE_DEPTH) {
      for (const included of await listIncluded(value, base)) {
        lines.push(await readWithIncludes(included, base, section, depth + 1), section);
      }
    } else if (!/^canonical/i.test(keyword)) {
      // For those keywords the ssh-config package would run nslookup, and block the process meanwhile.
      lines.push(line);
    }
  }
  return lines.join("\n");
}

async function listIncluded(value: string, base: string): Promise<string[]> {
  const files: string[] = [];
  for (const word of value.match(/"[^"]*"|#.*|\S+/g) ?? []) {
    if (word.startsWith("#")) break;
    const pattern = absolutePath(word.replaceAll('"', ""), base);
    const names = await readdir(dirname(pattern)).catch(() => []);
    const matching = names.filter((name) => matchesWildcard(basename(pattern), name));
    files.push(...matching.sort().map((name) => join(dirname(pattern), name)));
  }
  return files;
}
