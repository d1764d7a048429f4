import { FormatError, quote } from "../format-error";
import { decodeHostKey } from "./host-key";

export interface SshAddress {
  kind: "ssh";
  /** A name, an alias from the SSH configuration, or an IP address without brackets. */
  host: string;
  user: string | null;
  port: number | null;
  key: string | null;
  remoteProgram: string | null;
  remoteStore: string | null;
  compress: boolean;
  /** From `base64-ssh-public-host-key`, decoded: `ssh-ed25519 AAAA…`. */
  hostKey: string | null;
  /** The address is `ssh-ng://`, so its `remoteProgram` names `nix-daemon`. */
  daemonProtocol: boolean;
}

export type Address = { kind: "local" } | SshAddress;

const PARAMETERS = ["ssh-key", "remote-program", "remote-store", "compress", "base64-ssh-public-host-key"];

/** Nix takes these for stores on its own host, not for host names. */
const LOCAL_STORE = /^(?:(?:auto|daemon|local)(?:\?|$)|[/?])/;

/** Reads the first column of a machines file. Only the bare word `localhost` does without SSH. */
export function parseAddress(name: string): Address {
  if (name === "localhost") return { kind: "local" };
  try {
    return parseSshAddress(name);
  } catch (cause) {
    if (!(cause instanceof FormatError)) throw cause;
    throw new FormatError(`bad address ${quote(name)}: ${cause.message}`, { cause });
  }
}

function parseSshAddress(name: string): SshAddress {
  const [location, query = ""] = splitAt(name, "?");
  const [scheme, rest = ""] = splitAt(location.includes("://") ? location : `ssh://${location}`, "://");
  if (LOCAL_STORE.test(name) || (scheme !== "ssh" && scheme !== "ssh-ng")) {
    throw new FormatError("write host, user@host, ssh://…, ssh-ng://… or localhost");
  }

  const authority = rest.replace(/\/$/, "");
  if (authority.includes("/")) throw new FormatError("it cannot have a path; a store is named with ?remote-store=");
  const at = authority.lastIndexOf("@");
  const parameters = new Map(parseParameters(query));
  const hostKey = parameters.get("base64-ssh-public-host-key");
  return {
    kind: "ssh",
    user: at < 0 ? null : parseUser(authority.slice(0, at)),
    ...parseHostAndPort(authority.slice(at + 1)),
    key: parameters.get("ssh-key") ?? null,
    remoteProgram: parameters.get("remote-program") ?? null,
    remoteStore: parameters.get("remote-store") ?? null,
    compress: parseCompress(parameters.get("compress") ?? "false"),
    hostKey: hostKey === undefined ? null : decodeHostKey(hostKey),
    daemonProtocol: scheme === "ssh-ng",
  };
}

/** A warning for each parameter of a valid address that Kiln does not act on. Nix has more of them than Kiln needs. */
export function unusedParameters(address: string): string[] {
  const names = parseParameters(splitAt(address, "?")[1] ?? "").map(([name]) => name);
  return [...new Set(names)].flatMap((name) => {
    if (!PARAMETERS.includes(name)) {
      return `the parameter ${quote(name)} has no effect: Kiln reads only ${PARAMETERS.join(", ")}`;
    }
    const repeated = names.indexOf(name) < names.lastIndexOf(name);
    return repeated ? `the parameter ${quote(name)} is given more than once, and only the last counts` : [];
  });
}

function parseUser(text: string): string {
  const user = percentDecode(text);
  refuseOption(user);
  if (user.includes(":")) throw new FormatError("it cannot hold a password; Kiln logs in with a key");
  if (!/^[\p{L}\p{N}_.@+$\\-]+$/u.test(user)) throw new FormatError(`${quote(user)} is not a user name`);
  return user;
}

function parseHostAndPort(text: string): { host: string; port: number | null } {
  refuseOption(text);
  if (isIpv6(text)) return { host: text, port: null };

  const [, bracketed, afterBracket] = /^\[([^\]]*)\](?::(.*))?$/.exec(text) ?? [];
  if (bracketed !== undefined) {
    const host = bracketed.replace("%25", "%");
    if (!isIpv6(host)) throw new FormatError(`${quote(host)} is not an IPv6 address`);
    return { host, port: parsePort(afterBracket) };
  }

  const [host, port] = splitAt(text, ":");
  if (host === "") throw new FormatError("the host is missing");
  if (!/^\w[\w.+-]*$/.test(host)) throw new FormatError(`${quote(host)} is not a host name`);
  return { host, port: parsePort(port) };
}

function refuseOption(text: string): void {
  if (text.startsWith("-")) throw new FormatError('it must not start with "-", which ssh would take for an option');
}

function isIpv6(text: string): boolean {
  const address = /^([0-9a-f:.]+)(?:%[\w.-]+)?$/i.exec(text)?.[1];
  return address !== undefined && URL.canParse(`ssh://[${address}]`);
}

function parsePort(text: string | undefined): number | null {
  if (text === undefined) return null;
  const port = Number(text);
  if (/^\d+$/.test(text) && port >= 1 && port <= 65535) return port;
  throw new FormatError(`the port must be a number from 1 to 65535, found ${quote(text)}`);
}

/** Not URLSearchParams, which would turn each "+" of a key or a path into a space. */
function parseParameters(query: string): [name: string, value: string][] {
  const parameters: [string, string][] = [];
  for (const parameter of query.split("&").filter(Boolean)) {
    const [name, value] = splitAt(parameter, "=");
    if (value === undefined) throw new FormatError(`the parameter ${quote(name)} needs "=" and a value`);
    if (value !== "") parameters.push([name, percentDecode(value)]);
  }
  return parameters;
}

function parseCompress(value: string): boolean {
  if (["true", "yes", "1"].includes(value)) return true;
  if (["false", "no", "0"].includes(value)) return false;
  throw new FormatError(`compress must be true or false, found ${quote(value)}`);
}

function percentDecode(text: string): string {
  let decoded: string;
  try {
    decoded = decodeURIComponent(text);
  } catch (cause) {
    throw new FormatError(`${quote(text)} has a bad escape; write a percent sign as %25`, { cause });
  }
  if (/\p{Cc}/u.test(decoded)) throw new FormatError(`${quote(text)} holds a control character`);
  return decoded;
}

function splitAt(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)];
}
