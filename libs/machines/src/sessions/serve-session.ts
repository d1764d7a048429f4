import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { ServeClient, type StorePath } from "@kiln/nix-core";
import { succeedsWithin, within } from "../deadline";
import type { Command, Ending, Host } from "../hosts/host";
import { MachineError } from "../machine-error";
import { ServeProcess } from "./serve-process";
import type { RemoteProcess } from "./session";
import type { SessionLog } from "./session-log";
import { explainFailedStart } from "./start-failure";

const DRAIN_TIMEOUT_MS = 30_000;

/** A `nix-store --serve` that has answered the greeting. */
export class ServeSession {
  readonly openedAt = performance.now();
  readonly log: SessionLog;
  /** Settles soon after `abort` at the latest, even if the process lives on. */
  readonly ended: Promise<Ending>;
  readonly closed: Promise<string>;
  bytesMoved = 0;
  trustedUntil = 0;
  readonly held = new Set<StorePath>();
  private giveUp: (ending: Ending) => void = () => undefined;
  private over = false;

  private constructor(
    private readonly server: ServeProcess,
    readonly client: ServeClient,
    readonly process: RemoteProcess,
  ) {
    this.log = server.log;
    const givenUp = new Promise<Ending>((resolve) => (this.giveUp = resolve));
    this.ended = Promise.race([server.ended, givenUp]).finally(() => (this.over = true));
    this.closed = this.ended.then(({ why }) => [`nix-store ${why}`, this.log.tail()].filter(Boolean).join(": "));
  }

  /** `onStray` hears of each process that may have started without becoming the session, and was not seen to exit. */
  static async open(host: Host, timeoutMs: number, onStray?: (process: RemoteProcess) => void): Promise<ServeSession> {
    const start = {
      token: randomUUID(),
      lose: () => {
        onStray?.({ token: start.token, pid: null });
        start.token = randomUUID();
      },
    };
    const greet = async (command: Command) => {
      const { token } = start;
      const server = new ServeProcess(command, token);
      try {
        const client = await within(timeoutMs, ServeClient.connect(server.fromServer, server.toServer), () => {
          const remedy = "Check that the machine is not overloaded, and that no start-up file of the shell waits.";
          return new MachineError("session", `Nix on ${host.name} did not answer in ${timeoutMs / 1000} s`, remedy);
        });
        return new ServeSession(server, client, { token, pid: server.pid });
      } catch (cause) {
        const stopped = server.stop();
        void stopped.then((exited) => exited || onStray?.({ token, pid: server.pid }));
        if (cause instanceof MachineError) throw cause;
        const ending = (await stopped) ? await server.ended : null;
        return { cause, ending, stderr: server.log.tail(), forced: server.pid === null };
      }
    };

    let outcome = await greet(await host.serve(start));
    if (!(outcome instanceof ServeSession) && outcome.ending && outcome.forced && host.servePlainly) {
      // Some forced commands look at what was asked for, and let only Nix's own command line through.
      outcome = await greet(await host.servePlainly());
    }
    if (outcome instanceof ServeSession) return outcome;
    throw explainFailedStart(host.name, outcome);
  }

  get usable(): boolean {
    return !this.over && this.client.usable;
  }

  /** The cheapest round trip that the protocol has. */
  async ping(): Promise<void> {
    await this.client.queryValidPaths([]);
  }

  /**
   * Nothing marks the end of a log, and it travels beside the build's status, not before it. But Nix wrote it first,
   * so it is all here once a whole round trip has passed without any.
   */
  async drainLog(firstTrip = () => this.ping()): Promise<void> {
    const drained = async () => {
      for (let seen = -1, trip = firstTrip; seen !== this.log.received; trip = () => this.ping()) {
        seen = this.log.received;
        await trip();
        await nextTurn();
      }
    };
    if (!(await this.log.flowDuring(() => succeedsWithin(DRAIN_TIMEOUT_MS, drained())))) await this.abort();
  }

  async abort(): Promise<boolean> {
    const exited = await this.server.stop();
    if (!exited) this.giveUp({ exited, code: null, why: "was told to stop, and was not seen to exit" });
    await this.ended;
    return exited;
  }
}
