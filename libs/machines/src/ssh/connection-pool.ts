import type { ClientChannel } from "ssh2";
import { within } from "../deadline";
import { MachineError, messageOf } from "../machine-error";
import type { SshConnection } from "./connection";

/** sshd's default MaxSessions. */
const MAX_CHANNELS = 10;
const EXEC_TIMEOUT_MS = 30_000;
const IDLE_MS = 5 * 60_000;

interface Pooled {
  connection: SshConnection;
  /** Open or being opened. */
  channels: number;
  limit: number;
  hasServed: boolean;
  idleTimer?: NodeJS.Timeout;
}

/** Runs commands on one host, over as few connections as its sshd allows. */
export class ConnectionPool {
  private readonly pooled = new Set<Pooled>();
  private connecting: Promise<void> | null = null;
  private closed = false;

  constructor(
    private readonly name: string,
    private readonly connect: () => Promise<SshConnection>,
  ) {}

  /**
   * `adopt` gets the channel before any of its events can fire, and must read it to its end. A command that got no
   * answer may be running all the same: `onUnanswered` is called before the next try.
   */
  async exec<T>(
    command: () => string,
    adopt: (channel: ClientChannel, connection: SshConnection) => T,
    onUnanswered?: () => void,
  ): Promise<T> {
    for (;;) {
      if (this.closed) throw linkClosed(this.name);
      const pooled = [...this.pooled].find(({ channels, limit }) => channels < limit);
      if (!pooled) {
        // One handshake at a time, shared by all who wait, stays clear of sshd's MaxStartups.
        await (this.connecting ??= this.grow().finally(() => (this.connecting = null)));
        continue;
      }

      pooled.channels++;
      clearTimeout(pooled.idleTimer);
      try {
        return await this.open(pooled, command(), adopt);
      } catch (cause) {
        // A refusal means that this sshd allows fewer channels. Any other error means that the connection is broken.
        const refused = cause instanceof Error && "reason" in cause && typeof cause.reason === "number";
        if (!refused) onUnanswered?.();
        pooled.limit = refused ? Math.min(pooled.limit, pooled.channels - 1) : 0;
        this.free(pooled);
        if (pooled.hasServed || pooled.limit > 0) continue;
        const remedy = "Check that the user may run commands over SSH, and that sshd's MaxSessions is above 0.";
        throw new MachineError("session", `${this.name} ran no command: ${messageOf(cause)}`, remedy, { cause });
      }
    }
  }

  close(): void {
    this.closed = true;
    for (const { connection } of this.pooled) connection.close();
  }

  private async grow(): Promise<void> {
    const connection = await this.connect();
    const pooled: Pooled = { connection, channels: 0, limit: MAX_CHANNELS, hasServed: false };
    this.pooled.add(pooled);
    connection.onClose(() => {
      clearTimeout(pooled.idleTimer);
      this.pooled.delete(pooled);
    });
    if (this.closed) {
      connection.close();
    } else if (!this.pooled.has(pooled)) {
      throw new MachineError("connection", `${this.name} hung up right after the login`, "Read its sshd's log.");
    }
  }

  private open<T>(
    pooled: Pooled,
    command: string,
    adopt: (channel: ClientChannel, connection: SshConnection) => T,
  ): Promise<T> {
    let late = false;
    const opened = new Promise<T>((resolve, reject) => {
      pooled.connection.client.exec(command, (error, channel) => {
        if (error) {
          reject(error);
        } else if (late) {
          channel.resume().close();
        } else {
          pooled.hasServed = true;
          channel.once("close", () => this.free(pooled));
          resolve(adopt(channel, pooled.connection));
        }
      });
    });
    return within(EXEC_TIMEOUT_MS, opened, () => {
      late = true;
      return new Error(`no answer within ${EXEC_TIMEOUT_MS / 1000} s`);
    });
  }

  private free(pooled: Pooled): void {
    if (--pooled.channels > 0 || !this.pooled.has(pooled)) return;
    if (pooled.limit === 0) pooled.connection.close();
    else pooled.idleTimer = setTimeout(() => pooled.connection.close(), IDLE_MS).unref();
  }
}

export function linkClosed(name: string): MachineError {
  return new MachineError("session", `The link to ${name} has been closed`, "Try again once the machine is in use.");
}
