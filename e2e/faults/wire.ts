import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { onCleanup } from "@kiln/testkit";

/** A relay in front of a loopback port, whose connections can be cut and stalled. */
export async function startWire(target: number) {
  const links = new Set<{ near: Socket; far: Socket; halfOpen: boolean }>();
  let stalled = false;
  let trap: { bytes: number; spring: () => void } | null = null;

  function relay(from: Socket, to: Socket): void {
    from.setNoDelay().on("error", () => from.destroy());
    to.on("drain", () => stalled || from.resume());
    from.on("data", (chunk) => {
      if (trap && (trap.bytes -= chunk.length) <= 0) trap.spring();
      if (to.destroyed) return;
      if (!to.write(chunk) || stalled) from.pause();
    });
    if (stalled) from.pause();
  }

  const server = createServer((near) => {
    const link = { near, far: connect(target, "127.0.0.1"), halfOpen: false };
    links.add(link);
    relay(near, link.far);
    relay(link.far, near);
    near.on("close", () => link.halfOpen || link.far.destroy());
    link.far.on("close", () => {
      links.delete(link);
      near.destroySoon();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const wire = {
    port: (server.address() as AddressInfo).port,
    /** With `halfOpen`, the far side never learns of it, and what it runs goes on. */
    cut(halfOpen = false): void {
      for (const link of links) {
        link.halfOpen ||= halfOpen;
        link.near.destroy();
        link.far.resume();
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
