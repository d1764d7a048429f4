import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";

/** The system gives higher ports to any connection, which could take one while its server is down for a restart. */
const PORTS = { from: 11_000, below: 32_768 };

/** A loopback port on which nothing listens right now. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(PORTS.from, PORTS.below);
    const server = createServer().listen(port, "127.0.0.1");
    try {
      await once(server, "listening");
    } catch (error) {
      if (String(error).includes("EADDRINUSE")) continue;
      throw error;
    }
    await once(server.close(), "close");
    return port;
  }
}
