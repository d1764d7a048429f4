import { once } from "node:events";
import { createServer } from "node:net";
import { retry } from "@kiln/retry";
import { StartError } from "@kiln/settings";
import { codeOf, messageOf } from "../terminal/exit";

/** Fails unless a server could listen on the port. A port that is in use is tried again for up to `waitMs`. */
export async function checkPort(host: string, port: number, waitMs: number): Promise<void> {
  async function listenOnce() {
    const server = createServer((socket) => socket.destroy()).listen(port, host);
    await once(server, "listening");
    await once(server.close(), "close");
  }
  try {
    await retry(listenOnce, {
      pauseMs: 100,
      timeLimitMs: waitMs,
      shouldRetry: (error) => codeOf(error) === "EADDRINUSE",
    });
  } catch (error) {
    throw new StartError(explain(error, host, port));
  }
}

function explain(error: unknown, host: string, port: number): string {
  switch (codeOf(error)) {
    case "EADDRINUSE":
      return `Port ${port} on ${host} is already in use. Stop what listens there, or choose another port with --port.`;
    case "EACCES":
      return `This user may not listen on port ${port}. Choose one above 1023 with --port.`;
    default:
      return `Cannot listen on ${host} (${messageOf(error)}). Give one of this host's addresses with --host.`;
  }
}

/** The URL by which this host reaches a server that listens there. */
export function localUrl(host: string, port: number): string {
  const address = { "0.0.0.0": "127.0.0.1", "::": "::1" }[host] ?? host;
  return new URL(`http://${address.includes(":") ? `[${address}]` : address}:${port}`).origin;
}
