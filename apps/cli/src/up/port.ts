import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { StartError } from "@kiln/settings";
import { codeOf, messageOf } from "../terminal/exit";

/** Fails unless a server could listen there, at the latest after `patienceMs`. */
export async function checkPort(host: string, port: number, patienceMs: number): Promise<void> {
  const deadline = Date.now() + patienceMs;
  for (;;) {
    try {
      const server = createServer((socket) => socket.destroy()).listen(port, host);
      await once(server, "listening");
      await once(server.close(), "close");
      return;
    } catch (error) {
      if (codeOf(error) !== "EADDRINUSE" || Date.now() >= deadline) throw new StartError(explain(error, host, port));
      await sleep(100);
    }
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
