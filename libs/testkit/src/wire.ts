import { once } from "node:events";
import { connect, createServer, type NetConnectOpts, type Socket } from "node:net";
import { onCleanup } from "./clean-up";
import type { TestMachine } from "./machine";

/** A TCP proxy on loopback, in front of a local server. Its connections can be cut, stalled and silenced. */
export async function startWire(target: NetConnectOpts, roundTripMs = 0) {
  const links = new Set<{ near: Socket; far: Socket; halfOpen: boolean }>();
  const silenced = new WeakSet<Socket>();
  let stalled = false;
  let trap: { bytes: number; spring: () => void } | null = null;

  let lastSender: "near" | "far" = "far";

  function relay(sender: "near" | "far", from: Socket, to: Socket): void {
    from.setNoDelay().on("error", () => from.destroy());
    to.on("drain", () => stalled || from.resume());
    const pass = (chunk: Buffer) => {
      if (!to.destroyed && (!to.write(chunk) || stalled)) from.pause();
    };
    from.on("data", (chunk) => {
      if (silenced.has(from)) return;
      if (trap && (trap.bytes -= chunk.length) <= 0) trap.spring();
      if (sender === "near" && lastSender === "far") wire.roundTrips++;
      lastSender = sender;
      if (roundTripMs === 0) pass(chunk);
      else setTimeout(pass, roundTripMs / 2, chunk);
    });
    if (stalled) from.pause();
  }

  const server = createServer((near) => {
    const link = { near, far: connect(target), halfOpen: false };
    links.add(link);
    relay("near", near, link.far);
    relay("far", link.far, near);
    near.on("close", () => link.halfOpen || link.far.destroy());
    link.far.on("close", () => {
      if (silenced.has(near)) return;
      links.delete(link);
      near.destroySoon();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const address = server.address();
  if (address === null || typeof address === "string") throw new Error("The system gave no free TCP port");

  const wire = {
    port: address.port,
    /** How often the client has sent data after receiving some. */
    roundTrips: 0,
    /** Closes all connections. With `halfOpen`, the server never learns of it, and its commands keep running. */
    cut(halfOpen = false): void {
      for (const link of links) {
        link.halfOpen ||= halfOpen;
        link.near.destroy();
        link.far.resume();
      }
    },
    /**
     * Imitates a firewall that drops connections: the open ones pass nothing more, not even a close. Later ones work.
     */
    silence(): void {
      for (const link of links) {
        link.halfOpen = true;
        for (const socket of [link.near, link.far]) {
          socket.allowHalfOpen = true;
          silenced.add(socket);
        }
      }
    },
    stall(on: boolean): void {
      stalled = on;
      for (const socket of [...links].flatMap(({ near, far }) => [near, far])) socket[on ? "pause" : "resume"]();
    },
    /** Acts before the next `bytes` have all passed, or else after `ms`. */
    after(bytes: number, ms: number, act: () => void): Promise<void> {
      return new Promise((resolve) => {
        const spring = () => {
          trap = null;
          clearTimeout(timer);
          act();
          resolve();
        };
        const timer = setTimeout(spring, ms);
        trap = { bytes, spring };
      });
    },
  };
  onCleanup(() => {
    server.close();
    for (const { near, far } of links) for (const socket of [near, far]) socket.destroy();
  });
  return wire;
}

/** The same machine, reached through such a proxy. */
export async function behindWire(machine: TestMachine, roundTripMs = 0) {
  const wire = await startWire({ host: "127.0.0.1", port: machine.port }, roundTripMs);
  const name = `ssh://${machine.user}@127.0.0.1:${wire.port}`;
  const line: TestMachine["line"] = (options) => machine.line(options).replace(machine.name, name);
  return { ...machine, name, port: wire.port, line, wire };
}
