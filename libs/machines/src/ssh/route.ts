import { homedir, userInfo } from "node:os";
import { absolutePath } from "../home-path";
import { MachineError } from "../machine-error";
import { readSshSettings, type SshSettings } from "./config-files";

/** A host as a person wrote it, before the SSH configuration is applied. */
export interface Destination {
  host: string;
  user: string | null;
  port: number | null;
}

/** One SSH server on the way to a machine, or the machine itself. */
export interface Hop {
  /** The name to use in messages. */
  label: string;
  host: string;
  port: number;
  user: string;
  identityFiles: string[];
  agent: string | null;
  /** How known_hosts spells it. */
  knownAs: string;
  knownHostsFiles: string[];
  /** The jump host through which it is reached. */
  via: Hop | null;
}

const MAX_JUMPS = 8;

export async function resolveRoute(destination: Destination): Promise<Hop> {
  return resolveHop(await readSshSettings(), destination, [], 0);
}

/** `earlier` are the hosts before this one in a ProxyJump list. Only the first of a list follows its own ProxyJump. */
function resolveHop(settings: SshSettings, destination: Destination, earlier: string[], depth: number): Hop {
  const refuse = (problem: string, remedy: string) =>
    new MachineError("name", `The SSH configuration of ${destination.host} ${problem}`, remedy);
  if (depth > MAX_JUMPS) throw refuse("jumps in a circle", `Give the jump host itself "ProxyJump none".`);

  const all = settings(destination.host, destination.user);
  const one = (keyword: string) => all(keyword)[0];
  const host = one("hostname")?.replaceAll("%h", destination.host) ?? destination.host;
  const user = destination.user ?? one("user") ?? localUser();
  const port = destination.port ?? Number(one("port") ?? 22);
  if (!Number.isInteger(port) || port < 1 || port > 65535) throw refuse("has no valid port", "Use 1 to 65535.");

  const jumps = earlier.length > 0 ? earlier : (one("proxyjump") ?? "none").split(",").filter((to) => to !== "none");
  const jump = jumps.at(-1);
  if (jump === undefined && (one("proxycommand") ?? "none") !== "none") {
    throw refuse("has a ProxyCommand, which Kiln does not run", `Use ProxyJump, or "ProxyCommand none" for this host.`);
  }

  const expand = (path: string) => {
    const tokens: Record<string, string> = { d: homedir(), h: host, n: destination.host, p: String(port), r: user };
    const text = path.replace(/%([dhnpru%])/g, (_, token: string) =>
      token === "u" ? localUser() : (tokens[token] ?? "%"),
    );
    return absolutePath(text, homedir());
  };
  const files = (keyword: string, ...usual: string[]) =>
    (all(keyword).length > 0 ? all(keyword) : usual).filter((path) => path !== "none").map(expand);
  const agent = one("identityagent")?.replace(/^\$?SSH_AUTH_SOCK$/, "") || process.env.SSH_AUTH_SOCK || "none";

  return {
    label: `${user}@${host.includes(":") ? `[${host}]` : host}${port === 22 ? "" : `:${port}`}`,
    host,
    port,
    user,
    identityFiles: files("identityfile"),
    agent: agent === "none" ? null : expand(agent),
    knownAs: one("hostkeyalias") ?? (port === 22 ? host : `[${host}]:${port}`),
    knownHostsFiles: [
      ...files("userknownhostsfile", "~/.ssh/known_hosts", "~/.ssh/known_hosts2"),
      ...files("globalknownhostsfile", "/etc/ssh/ssh_known_hosts"),
    ],
    via: jump === undefined ? null : resolveHop(settings, parseJump(jump), jumps.slice(0, -1), depth + 1),
  };
}

function parseJump(text: string): Destination {
  const [, user, host, port] = /^(?:ssh:\/\/)?(?:(.+)@)?(\[.+\]|[^:]+)(?::(\d+))?$/.exec(text.trim()) ?? [];
  if (!host) throw new MachineError("name", `"${text}" is not a jump host`, "Write ProxyJump as user@host:port.");
  return { host: host.replace(/^\[|\]$/g, ""), user: user ?? null, port: port ? Number(port) : null };
}

function localUser(): string {
  try {
    return userInfo().username;
  } catch (cause) {
    // Containers often run under an id that has no entry in /etc/passwd.
    throw new MachineError("name", "Kiln's own user has no name to log in with", "Write user@host.", { cause });
  }
}
