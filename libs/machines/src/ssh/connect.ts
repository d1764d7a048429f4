import type { Duplex } from "node:stream";
import { retry } from "@kiln/retry";
import type { AnyAuthMethod, CipherAlgorithm } from "ssh2";
import { within } from "../deadline";
import { MachineError } from "../machine-error";
import { closeWhenSilent, manage, PING_MS, type SshConnection } from "./connection";
import { gatherCredentials, type Keys } from "./credentials";
import { dial, tunnel } from "./dial";
import { type HostKeyTrust, prepareHostKeyCheck } from "./host-keys";
import { fingerprint, formatPublicKey } from "./key-format";
import type { Hop } from "./route";

export interface ConnectOptions extends Keys {
  trust: HostKeyTrust;
  compress: boolean;
  /** For reaching the host, and again for logging in. */
  timeoutMs: number;
  /** Told what let Kiln in, at each jump host and at the machine. */
  onLoggedIn?: (method: AnyAuthMethod) => void;
}

/** Processors do AES-GCM in hardware, and it needs no second pass for a MAC. */
const CIPHERS: CipherAlgorithm[] = [
  "aes128-gcm@openssh.com",
  "aes256-gcm@openssh.com",
  "chacha20-poly1305@openssh.com",
  "aes128-ctr",
  "aes256-ctr",
];

/** What sshd says in place of its version banner, in older and in newer releases. */
const REJECTION = /^(Exceeded MaxStartups|Not allowed at this time)/;

class ConnectionRejected extends MachineError {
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

/** A busy sshd rejects connections at random, which does not mean that the machine is down. */
function logIn(hop: Hop, options: ConnectOptions, openSocket: () => Promise<Duplex>): Promise<SshConnection> {
  return retry(() => logInOnce(hop, options, openSocket), {
    tries: 4,
    pauseMs: { first: 100, longest: 900, factor: 3 },
    shouldRetry: (error) => error instanceof ConnectionRejected,
  });
}

async function logInOnce(hop: Hop, options: ConnectOptions, openSocket: () => Promise<Duplex>): Promise<SshConnection> {
  const { default: ssh2 } = await import("ssh2");
  const credentials = await gatherCredentials(hop, options);
  const check = await prepareHostKeyCheck(hop, options.trust);
  const socket = await openSocket();
  const client = new ssh2.Client();

  const connection = manage(client, socket);
  let hostKey: Buffer | null = null;
  const untried = [...credentials.methods];
  let tried: AnyAuthMethod | undefined;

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
      authHandler: () => (tried = untried.shift()) ?? false,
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
      if (REJECTION.test(first.toString("latin1"))) reject(new ConnectionRejected(hop));
    });
  });

  try {
    await within(options.timeoutMs, ready, () => noSsh(hop, `no answer within ${options.timeoutMs / 1000} s`));
  } catch (error) {
    connection.close();
    throw error;
  }
  if (tried) options.onLoggedIn?.(tried);
  closeWhenSilent(connection, socket);
  return connection;
}

/** Kiln pins one key for each machine, so a jump host's must come from elsewhere. */
function refuseUnknownJumpHost(hop: Hop): HostKeyTrust["firstContact"] {
  return (key) => {
    const message = `The jump host ${hop.label} is not in known_hosts. It shows the key ${fingerprint(key)}`;
    const remedy = `If that key is right, add the line "${hop.knownAs} ${key}" to ~/.ssh/known_hosts of Kiln's user.`;
    return Promise.reject(new MachineError("host-key", message, remedy));
  };
}

function noSsh(hop: Hop, why: string): MachineError {
  const remedy = `Check that it is sshd that listens on port ${hop.port}, and read its log.`;
  return new MachineError("connection", `${hop.label} did not finish the SSH handshake: ${why}`, remedy);
}
