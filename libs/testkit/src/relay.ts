import { once } from "node:events";
import { connect, createServer, type AddressInfo, type NetConnectOpts, type Socket } from "node:net";
import { onCleanup } from "./clean-up";

export interface Relay {
  port: number;
  /** The connections that are open now pass nothing more, not even a close. Later ones work. */
  silence(): void;
}

/** A loopback port in front of a server, which can lose connections as a firewall does. */
export async function startRelay(target: NetConnectOpts): Promise<Relay> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect({ ...target, allowHalfOpen: true });
    for (const socket of [near, far]) sockets.add(socket.on("error", () => socket.destroy()));
    near.pipe(far).pipe(near);
  }).listen(0, "127.0.0.1");
  onCleanup(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server, "listening");
  return {
    // Only a server on a Unix socket has a string for its address.
    port: (server.address() as AddressInfo).port,
    silence() {
      for (const socket of sockets) socket.unpipe().resume();
    },
  };
}
