import { createHash } from "node:crypto";
import { homedir, hostname } from "node:os";
import { absolutePath } from "../home-path";
import { MachineError } from "../machine-error";
import { readSshConfig, type Directive } from "./config-files";
import { hostNameOf, localUser, settingsFor } from "./settings";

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
  return resolveHop(await readSshConfig(), destination, [], 0);
}

/** `earlier` are the hosts before this one in a ProxyJump list. Only the first of a list follows its own ProxyJump. */
function resolveHop(config: Directive[][], destination: Destination, earlier: string[], depth: number): Hop {
  const refuse = (problem: string, remedy: string) =>
    new MachineError("name", `The SSH configuration of ${destination.host} ${problem}`, remedy);
  if (depth > MAX_JUMPS) throw refuse("jumps in a circle", `Give the jump host itself "ProxyJump none".`);

  const settings = settingsFor(config, destination.host, destination.user);
  const one = (keyword: string) => settings.get(keyword)?.[0];
  const host = hostNameOf(settings, destination.host);
  const user = one("user") ?? localUser();
  const port = destination.port ?? Number(one("port") ?? 22);
  if (!Number.isInteger(port) || port < 1 || port > 65535) throw refuse("has no valid port", "Use 1 to 65535.");

  const jumps = earlier.length > 0 ? earlier : (one("proxyjump") ?? "none").split(",").filter((to) => to !== "none");
  const jump = jumps.at(-1);
  if (jump === undefined && (one("proxycommand") ?? "none") !== "none") {
    throw refuse("has a ProxyCommand, which Kiln does not run", `Use ProxyJump, or "ProxyCommand none" for this host.`);
  }

  const alias = one("hostkeyalias")?.toLowerCase();
  const tokens: Partial<Record<string, () => string>> = {
    "%": () => "%",
    C: () => createHash("sha1").update(`${hostname()}${host}${port}${user}`).digest("hex"),
    d: homedir,
    h: () => host,
    i: () => String(process.getuid?.()),
    j: () => jump ?? "",
    k: () => alias ?? destination.host,
    L: () => hostname().replace(/\..*/, ""),
    l: hostname,
    n: () => destination.host,
    p: () => String(port),
    r: () => user,
    u: localUser,
  };
  const expand = (text: string) =>
    text.replace(/%(.?)|\$\{([^}]*)\}/g, (found, token: string | undefined, variable: string) => {
      const value = token === undefined ? process.env[variable] : tokens[token]?.();
      if (value !== undefined) return value;
      throw token === undefined
        ? refuse(`uses ${found}, which is not set`, "Set it for Kiln's processes, or write the path out.")
        : refuse(`has the unknown token ${found}`, "Write %% for a percent sign.");
    });
  const inHome = (path: string) => absolutePath(path, homedir());
  const files = (keyword: string, ...usual: string[]) =>
    (settings.get(keyword) ?? usual).filter((path) => path !== "none");
  const socket = one("identityagent") ?? "SSH_AUTH_SOCK";
  const agentVariable = socket === "SSH_AUTH_SOCK" ? socket : /^\$(\w+)$/.exec(socket)?.[1];
  const agent = agentVariable === undefined ? expand(socket) : process.env[agentVariable] || "none";

  return {
    label: `${user}@${host.includes(":") ? `[${host}]` : host}${port === 22 ? "" : `:${port}`}`,
    host,
    port,
    user,
    identityFiles: files("identityfile").map(expand).map(inHome),
    agent: agent === "none" ? null : inHome(agent),
    knownAs: alias ?? (port === 22 ? host : `[${host}]:${port}`),
    knownHostsFiles: [
      ...files("userknownhostsfile", "~/.ssh/known_hosts", "~/.ssh/known_hosts2").map(expand),
      ...files("globalknownhostsfile", "/etc/ssh/ssh_known_hosts", "/etc/ssh/ssh_known_hosts2"),
    ].map(inHome),
    via: jump === undefined ? null : resolveHop(config, parseJump(expand(jump)), jumps.slice(0, -1), depth + 1),
  };
}

function parseJump(text: string): Destination {
  const [, user, host, port] = /^(?:ssh:\/\/)?(?:(.+)@)?(\[.+\]|[^:]+)(?::(\d+))?$/.exec(text.trim()) ?? [];
  if (!host) throw new MachineError("name", `"${text}" is not a jump host`, "Write ProxyJump as user@host:port.");
  return { host: host.replace(/^\[|\]$/g, ""), user: user ?? null, port: port ? Number(port) : null };
}
