import { once } from "node:events";
import { createConnection } from "node:net";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client, CipherAlgorithm } from "ssh2";
import { within } from "../deadline";
import { codeOf, MachineError, messageOf } from "../machine-error";
import { gatherCredentials, type Keys } from "./credentials";
import { type HostKeyTrust, prepareHostKeyCheck } from "./host-keys";
import { fingerprint, formatPublicKey } from "./key-format";
import type { Hop } from "./route";

export interface ConnectOptions extends Keys {
  trust: HostKeyTrust;
  compress: boolean;
  /** For reaching the host, and again for logging in. */
  timeoutMs: number;
}

export interface SshConnection {
  client: Client;
  /** Once false, nothing may be sent: on a compressed connection ssh2 would throw. */
  readonly open: boolean;
  /** Tells the listener why the connection has ended, at once if it already has. Returns a way to stop listening. */
  onClose(listener: (why: string) => void): () => void;
  close(why?: string): void;
}

/** Processors do AES-GCM in hardware, and it needs no second pass for a MAC. */
const CIPHERS: CipherAlgorithm[] = [
  "aes128-gcm@openssh.com",
  "aes256-gcm@openssh.com",
  "chacha20-poly1305@openssh.com",
  "aes128-ctr",
  "aes256-ctr",
];

const PING_MS = 10_000;
const UNANSWERED_PINGS = 6;
/** What sshd says in place of its greeting, in older and in newer releases. */
const TURNED_AWAY = /^(Exceeded MaxStartups|Not allowed at this time)/;
const PAUSES_WHEN_TURNED_AWAY_MS = [100, 300, 900];

class TurnedAway extends MachineError {
  constructor(hop: Hop) {
    const remedy =
      "Read its log. Too many are logging in at once (MaxStartups), or logins from this address have failed (PerSourcePenalties).";
    super("connection", `The sshd of ${hop.label} turns new connections away`, remedy);
  }
}

/** Connects, checks the host key and logs in, through any jump hosts. */
export async function connect(hop: Hop, options: ConnectOptions): Promise<SshConnection> {
  if (!hop.via) return logIn(hop, options, () => dial(hop, options.timeoutMs));

  const trust = { pinned: null, firstContact: refuseUnknownJumpHost(hop.via) };
  const jump = await connect(hop.via, { ...options, keyFile: null, compress: false, trust });
  try {
    const connection = await logIn(hop, options, () => tunnel(jump.client, hop, options.timeoutMs));
    connection.onClose(() => jump.close());
    jump.onClose(() => connection.close());
    return connection;
  } catch (error) {
    jump.close();
    throw error;
  }
}

/** A crowded sshd drops connections at random, which says nothing against the machine. */
async function logIn(hop: Hop, options: ConnectOptions, openSocket: () => Promise<Duplex>): Promise<SshConnection> {
  for (const pause of PAUSES_WHEN_TURNED_AWAY_MS) {
    try {
      return await logInOnce(hop, options, openSocket);
    } catch (error) {
      if (!(error instanceof TurnedAway)) throw error;
      await sleep(pause);
    }
  }
  return logInOnce(hop, options, openSocket);
}

async function logInOnce(hop: Hop, options: ConnectOptions, openSocket: () => Promise<Duplex>): Promise<SshConnection> {
  const { default: ssh2 } = await import("ssh2");
  const credentials = await gatherCredentials(hop, options);
  const check = await prepareHostKeyCheck(hop, options.trust);
  const socket = await openSocket();
  const client = new ssh2.Client();

  const connection = manage(client, socket);
  let hostKey: Buffer | null = null;

  const ready = new Promise<void>((resolve, reject) => {
    client.on("ready", resolve);
    client.on("end", () => connection.close("the connection closed"));
    client.on("close", () => connection.close("the connection closed"));
    client.on("error", (error) => {
      // ssh2 goes on with the next way to log in.
      if (error.level === "agent") return;
      const refused = error.level === "client-authentication" || /authentication failures/i.test(error.message);
      if (refused) reject(credentials.refusal());
      connection.close(`the connection failed: ${error.message}`);
    });
    connection.onClose((why) => reject(noSsh(hop, why)));
    client.connect({
      sock: socket,
      username: hop.user,
      authHandler: credentials.methods,
      hostVerifier(blob: Buffer, accept: (valid: boolean) => void) {
        // ssh2 asks again at each change of keys, and garbles what is sent while it waits for the answer.
        if (hostKey) {
          accept(hostKey.equals(blob));
          return;
        }
        check
          .verify(formatPublicKey(blob))
          .then(() => {
            hostKey = Buffer.from(blob);
            accept(true);
          })
          .catch(reject);
      },
      algorithms: {
        serverHostKey: check.algorithms,
        cipher: CIPHERS,
        compress: options.compress ? ["zlib@openssh.com", "none"] : ["none"],
      },
      readyTimeout: 0,
      keepaliveInterval: PING_MS,
      keepaliveCountMax: Number.MAX_SAFE_INTEGER,
    });
    socket.prependOnceListener("data", (first: Buffer) => {
      if (TURNED_AWAY.test(first.toString("latin1"))) reject(new TurnedAway(hop));
    });
  });

  try {
    await within(options.timeoutMs, ready, () => noSsh(hop, `no answer within ${options.timeoutMs / 1000} s`));
  } catch (error) {
    connection.close();
    throw error;
  }
  closeWhenSilent(connection, socket);
  return connection;
}

/** ssh2 would count only the answers to its pings, which on a slow line wait behind megabytes of an upload. */
function closeWhenSilent(connection: SshConnection, socket: Duplex): void {
  let pings = 0;
  socket.on("data", () => (pings = 0));
  const timer = setInterval(() => {
    if (++pings > UNANSWERED_PINGS) connection.close(`nothing came for ${(UNANSWERED_PINGS * PING_MS) / 1000} s`);
  }, PING_MS).unref();
  connection.onClose(() => clearInterval(timer));
}

/** ssh2's own "close" event waits for the other side, which a dead tunnel never answers. */
function manage(client: Client, socket: Duplex): SshConnection {
  const listeners = new Set<(why: string) => void>();
  let reason: string | null = null;
  return {
    client,
    get open() {
      return reason === null;
    },
    onClose(listener) {
      if (reason === null) listeners.add(listener);
      else listener(reason);
      return () => listeners.delete(listener);
    },
    close(why = "Kiln closed the connection") {
      if (reason !== null) return;
      reason = why;
      for (const listener of listeners) listener(why);
      try {
        client.end();
      } catch {
        // After a fault of the protocol, ssh2 can no longer say goodbye.
      }
      socket.destroy();
    },
  };
}

async function dial(hop: Hop, timeoutMs: number): Promise<Duplex> {
  // The serve protocol is small requests and answers, each of which Nagle's algorithm would hold back.
  const socket = createConnection({ host: hop.host, port: hop.port, noDelay: true });
  try {
    await within(timeoutMs, once(socket, "connect"), () => new Error(`no answer within ${timeoutMs / 1000} s`));
    return socket;
  } catch (cause) {
    socket.destroy();
    const code = codeOf(cause);
    if (code === "ENOTFOUND" || code === "EAI_AGAIN") {
      const remedy = "Check its spelling and the DNS, or give it a HostName in ~/.ssh/config.";
      throw new MachineError("name", `The host name ${hop.host} cannot be resolved`, remedy, { cause });
    }
    // For a host with several addresses, Node gives an error that has a code and no message.
    throw unreachable(hop, code === "ECONNREFUSED" ? "the connection was refused" : messageOf(cause) || String(code));
  }
}

async function tunnel(jump: Client, hop: Hop, timeoutMs: number): Promise<Duplex> {
  const opened = new Promise<Duplex>((resolve, reject) => {
    jump.forwardOut("127.0.0.1", 0, hop.host, hop.port, (error, channel) => (error ? reject(error) : resolve(channel)));
  });
  try {
    return await within(timeoutMs, opened, () => new Error(`no answer within ${timeoutMs / 1000} s`));
  } catch (error) {
    throw unreachable(hop, `the jump host did not get through: ${messageOf(error)}`);
  }
}

/** Kiln pins one key for each machine, so a jump host's must come from elsewhere. */
function refuseUnknownJumpHost(hop: Hop): HostKeyTrust["firstContact"] {
  return (key) => {
    const message = `The jump host ${hop.label} is not in known_hosts. It shows the key ${fingerprint(key)}`;
    const remedy = `If that key is right, add the line "${hop.knownAs} ${key}" to ~/.ssh/known_hosts of Kiln's user.`;
    return Promise.reject(new MachineError("host-key", message, remedy));
  };
}

function unreachable(hop: Hop, why: string): MachineError {
  const remedy = `Check that the machine is up, that sshd listens on port ${hop.port}, and that no firewall is between.`;
  return new MachineError("connection", `Cannot connect to ${hop.label}: ${why}`, remedy);
}

function noSsh(hop: Hop, why: string): MachineError {
  const remedy = `Check that it is sshd that listens on port ${hop.port}, and read its log.`;
  return new MachineError("connection", `${hop.label} did not finish the SSH handshake: ${why}`, remedy);
}
