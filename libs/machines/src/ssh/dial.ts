import { once } from "node:events";
import { createConnection } from "node:net";
import type { Duplex } from "node:stream";
import type { Client } from "ssh2";
import { within } from "../deadline";
import { codeOf, MachineError, messageOf } from "../machine-error";
import type { Hop } from "./route";

export async function dial(hop: Hop, timeoutMs: number): Promise<Duplex> {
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

export async function tunnel(jump: Client, hop: Hop, timeoutMs: number): Promise<Duplex> {
  const opened = new Promise<Duplex>((resolve, reject) => {
    jump.forwardOut("127.0.0.1", 0, hop.host, hop.port, (error, channel) => (error ? reject(error) : resolve(channel)));
  });
  try {
    return await within(timeoutMs, opened, () => new Error(`no answer within ${timeoutMs / 1000} s`));
  } catch (error) {
    throw unreachable(hop, `the jump host did not get through: ${messageOf(error)}`);
  }
}

function unreachable(hop: Hop, why: string): MachineError {
  const remedy = `Check that the machine is up, that sshd listens on port ${hop.port}, and that no firewall is between.`;
  return new MachineError("connection", `Cannot connect to ${hop.label}: ${why}`, remedy);
}
