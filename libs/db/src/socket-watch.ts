import { once } from "node:events";
import { connect, type NetConnectOpts, type Socket } from "node:net";

const TICKS = 20;

/**
 * Watches a pool's sockets, and closes those that have received nothing for a while, unless the server is known to be
 * busy.
 */
export class SocketWatch {
  private readonly sockets = new Map<Socket, { heard: number; quietTicks: number }>();
  private timer: NodeJS.Timeout | undefined;
  private asking = false;

  constructor(
    private readonly quietMs: number,
    private readonly isBusy: () => Promise<boolean>,
  ) {}

  async open(target: NetConnectOpts, timeoutMs: number): Promise<Socket> {
    const socket = connect(target).setNoDelay();
    const late = setTimeout(() => socket.destroy(new Error("PostgreSQL does not accept connections")), timeoutMs);
    await once(socket, "connect").finally(() => clearTimeout(late));
    this.sockets.set(socket, { heard: 0, quietTicks: 0 });
    this.timer ??= setInterval(() => this.tick(), this.quietMs / TICKS).unref();
    return socket;
  }

  /** Ticks are counted, not time, so that a pause of this process is not taken for the server's silence. */
  private tick(): void {
    for (const [socket, seen] of this.sockets) {
      if (socket.destroyed) this.sockets.delete(socket);
      seen.quietTicks = socket.bytesRead === seen.heard ? seen.quietTicks + 1 : 0;
      seen.heard = socket.bytesRead;
    }
    if (this.sockets.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    if (!this.asking) void this.cutSilent();
  }

  private async cutSilent(): Promise<void> {
    const silent = [...this.sockets].filter(([, { quietTicks }]) => quietTicks >= TICKS);
    if (silent.length === 0) return;
    this.asking = true;
    const busy = await this.isBusy();
    this.asking = false;
    for (const [socket, seen] of silent) {
      if (seen.quietTicks < TICKS || socket.bytesRead !== seen.heard) continue;
      if (busy) seen.quietTicks = TICKS * 0.75;
      else socket.destroy(new Error("The connection to PostgreSQL has fallen silent"));
    }
  }
}
