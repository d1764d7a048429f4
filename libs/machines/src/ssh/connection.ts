import type { Duplex } from "node:stream";
import type { Client } from "ssh2";

export interface SshConnection {
  client: Client;
  /** Once false, nothing may be sent: on a compressed connection ssh2 would throw. */
  readonly open: boolean;
  /** Tells the listener why the connection has ended, at once if it already has. Returns a way to stop listening. */
  onClose(listener: (why: string) => void): () => void;
  close(why?: string): void;
}

export const PING_MS = 10_000;
const UNANSWERED_PINGS = 6;

/** ssh2's own "close" event waits for the other side, which a dead tunnel never answers. */
export function manage(client: Client, socket: Duplex): SshConnection {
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
        // After a fault of the protocol, ssh2 can no longer send its disconnect message.
      }
      socket.destroy();
    },
  };
}

/** ssh2 would count only the answers to its pings, which on a slow network wait behind megabytes of an upload. */
export function closeWhenSilent(connection: SshConnection, socket: Duplex): void {
  let pings = 0;
  socket.on("data", () => (pings = 0));
  const timer = setInterval(() => {
    if (++pings > UNANSWERED_PINGS) connection.close(`nothing came for ${(UNANSWERED_PINGS * PING_MS) / 1000} s`);
  }, PING_MS).unref();
  connection.onClose(() => clearInterval(timer));
}
